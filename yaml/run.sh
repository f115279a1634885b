#!/usr/bin/env bash
# Set up, sample yaml/<name>.yaml into chains/<name>, and write its plots and tables.
#
# Usage: bash yaml/run.sh [name] [cobaya-run options, such as --resume]
# The default name is hera.
set -euo pipefail
shopt -s nullglob
cd "$(dirname "${BASH_SOURCE[0]}")/.."

name=hera
if [[ $# -gt 0 && $1 != -* ]]; then
    name="$(basename "$1" .yaml)"
    shift
fi
if [[ ! -f "yaml/$name.yaml" ]]; then
    echo "There is no yaml/$name.yaml. The input files are:" yaml/*.yaml >&2
    exit 2
fi

# Prints a YAML file, and the blocks that its !defaults name, without their comments.
with_blocks() {
    local text block
    text="$(sed -E 's/(^|[[:space:]])#.*//' "$1" | tr '\r\n\t' '   ' | tr -d "\"'")"
    echo " $text"
    for block in $(grep -oE '!defaults +(\[[^]]*\]|(- +[^ ]+ *)+|[^ ,}]+)' <<<"$text" | tr '[],' '   '); do
        block="$(dirname "$1")/${block%.yaml}"
        for block in "$block" "$block.yaml" "$block.yml"; do
            # A block that includes itself is for Cobaya to report.
            if [[ -f $block && ${#FUNCNAME[@]} -lt 10 ]]; then with_blocks "$block"; fi
        done
    done
}

# Install only the extras that this run needs.
input="$(with_blocks "yaml/$name.yaml")"
extras=
if grep -qE '[ {,]array *:' <<<"$input"; then extras=forecast; fi
if grep -q 'Nautilus' <<<"$input"; then extras="${extras:+$extras,}nested"; fi

source .ci/setup_venv.sh

exec python -m zeus21_infer.cli._ready_run "$name" "$@"
