# Sourced by yaml/run.sh and tests/run.sh, from the repository's root.
#
# Installs the checkout in a virtual environment, unless that is up to date, and activates it.
#   extras             the package's extras that are needed, with commas between (default: none)
#   ZEUS21_INFER_VENV  where the environment lives (default: .venv)
#   PYTHON             the interpreter that creates it (default: python3)

venv="${ZEUS21_INFER_VENV:-$PWD/.venv}"

if [[ ! -x "$venv/bin/pip" ]]; then
    "${PYTHON:-python3}" -m venv "$venv"
fi

# A copy of what the install reads marks each part as installed. It is made last, so an interrupted
# install is tried again.
recipe() { cat pyproject.toml zeus21_infer/_kernels/*.[ch]; ls zeus21_infer/_kernels | grep _native; }
extras="${extras:-}"
for part in package ${extras//,/ }; do
    if [[ "$(recipe)" != "$(cat "$venv/installed-$part" 2> /dev/null)" ]]; then
        echo "Installing into $venv. That takes a few minutes, the first time only, to compile CLASS."
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
            --editable ".${extras:+[$extras]}"
        for installed in package ${extras//,/ }; do
            echo "$(recipe)" > "$venv/installed-$installed"
        done
    fi
done

export PATH="$venv/bin:$PATH"

# The engine's matrices are so small that more threads only slow it down.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1

# The extra `forecast` brings numba, with which Cobaya spends seconds compiling at every start.
export NUMBA_DISABLE_JIT="${NUMBA_DISABLE_JIT:-1}"
