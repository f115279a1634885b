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

source .ci/setup_venv.sh

# Cobaya refuses to write over a chain. Keep the earlier one, unless told what to do with it.
earlier=("chains/$name".* "chains/$name"_{triangle,constraints,Delta2_z,Delta2_k,bias,xray}.*)
# The other figures are named after the outputs that they show.
outputs="$(python -c 'from zeus21_infer.likelihoods.common.drawn_outputs import QUANTITIES; print(*QUANTITIES)')"
for output in $outputs; do
    earlier+=("chains/${name}_$output".*)
done
if [[ ${#earlier[@]} -gt 0 && ! " $* " =~ \ (-r|--resume|-f|--force|--minimize|--test)\  ]]; then
    mkdir -p chains/previous
    archive="$(mktemp -d "chains/previous/$name-$(date +%Y%m%d-%H%M%S)-XXXXXX")"
    mv "${earlier[@]}" "$archive"
    echo "Moved the earlier run to $archive"
fi

cobaya-run "yaml/$name.yaml" --output "chains/$name" "$@"
if [[ " $* " != *" --test "* ]]; then
    zeus21-infer plot "chains/$name"
fi
