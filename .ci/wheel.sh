#!/usr/bin/env bash
# Install as a user does, from a wheel and outside the checkout, and use the result.
set -euo pipefail
root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# From a copy, so that files left by an earlier build cannot reach the wheel.
mkdir source
cp -R "$root"/{pyproject.toml,README.md,LICENSE,zeus21_infer,likelihoods,yaml} source
"${PYTHON:-python3}" -m venv venv
export PATH="$scratch/venv/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1
pip wheel --quiet --no-deps --wheel-dir dist ./source
rm -r source
pip install --quiet dist/*.whl

zeus21-infer init runs
mkdir elsewhere && cd elsewhere
sed -i.bak 's/^mcmc:/&\n  max_samples: 300/' ../runs/blocks/mcmc.yaml
cobaya-run ../runs/joint.yaml >run.log || { cat run.log; exit 1; }
zeus21-infer plot chains/joint --draws 5 --params log10_L_X tau_e >/dev/null
test -s chains/joint_triangle.png
zeus21-infer diagnose chains/joint --draws 30 --profile >/dev/null
test -s chains/joint_diagnosis.html
zeus21-infer fisher ../runs/forecast.yaml >/dev/null
test -s chains/forecast_fisher.covmat
# Without the extra, a forecast for an array must say how to install it.
if zeus21-infer fisher ../runs/hera350.yaml >extra.txt 2>&1; then exit 1; fi
grep -qF "pip install '.[forecast]'" extra.txt
cobaya-doc zeus21_infer.Zeus21 >doc.txt && grep -q "bubbles" doc.txt
cobaya-bib ../runs/joint.yaml >bib.txt && grep -q "2302.08506" bib.txt
echo "The wheel installs and runs."
