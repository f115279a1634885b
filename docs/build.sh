#!/usr/bin/env bash
# Builds the manual as a site: bash docs/build.sh [output folder]
# It needs no network. Any warning, such as a broken link or bad TeX, makes it fail.
set -euo pipefail
root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
output="${1:-$root/build/site}"

if ! python -c "import zeus21_infer, sphinx, myst_parser, furo, dukpy" 2>/dev/null; then
    echo "The site needs its tools. In your environment, run: pip install -e '$root[docs]'" >&2
    exit 1
fi

# Nothing is kept from an earlier build, in which a page's warnings would not be repeated.
parsed="$(mktemp -d)"
trap 'rm -rf "$parsed"' EXIT
python -m sphinx --builder html --quiet --fail-on-warning \
    --conf-dir "$root/docs" --doctree-dir "$parsed" "$root" "$output"
echo "Open $output/index.html"
