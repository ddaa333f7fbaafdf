#!/usr/bin/env bash
# Bring the checkout's .venv up to date; with the argument "dev", the tools for ./check too.
# The stamp is written last and under a lock, so it is safe to interrupt, or to start on many ranks.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."
extra=${1:-}
stamp=.venv/ready${extra:+-$extra}
state=$({ pwd; cat pyproject.toml constraints.txt; } | cksum)

is_ready() { [[ -x .venv/bin/python && -x .venv/bin/lattopt && -f $stamp && $(<"$stamp") == "$state" ]]; }
fail() { echo "lattopt: $*" >&2; exit 1; }
suits() { "$1" -c 'import sys; sys.exit(not (3, 12) <= sys.version_info < (3, 15))' 2>/dev/null; }

# The Python on PATH, if it has a DOLFINx of its own: conda-forge, Spack, or the official image.
python_with_dolfinx() {
  suits python3 &&
    [[ $(python3 -c 'from importlib.metadata import version; print(version("fenics-dolfinx"))' 2>/dev/null) == 0.11.* ]]
}

borrow_dolfinx() {
  local folders='import sys; print(*sys.path, sep="\n")'
  python3 -m venv .venv
  python3 -P -c "$folders" | grep -vxFf <(python3 -I -S -c "$folders") \
    >"$(.venv/bin/python -c 'import site; print(site.getsitepackages()[0])')/borrowed.pth"
  .venv/bin/python -m pip install --quiet -e ".${extra:+[$extra]}"
}

# uv installs in a fraction of pip's time, and can fetch a Python. It lives inside .venv.
find_uv() {
  local version python
  for uv in .venv/bin/uv .venv/installer/bin/uv uv; do
    "$uv" --version >/dev/null 2>&1 && return
  done
  version=$(grep '^uv==' constraints.txt) uv=.venv/installer/bin/uv
  for python in "$(find_python)" python3; do
    "$python" -m pip install --quiet --upgrade --target .venv/installer "$version" 2>/dev/null && return
    "$python" -m venv .venv/installer 2>/dev/null && .venv/installer/bin/pip install --quiet "$version" && return
  done
  fail "could not install uv: it needs Python with pip or venv (Debian: python3-venv), and the network"
}

find_python() {
  local python
  for python in python3.12 python3.13 python3.14 python3 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[234]*/bin/python3; do
    suits "$python" && "$python" -c 'import sys; print(sys.executable)' && return
  done
  echo 3.12  # for uv to find or fetch
}

# Forms are compiled against Python's headers, which Debian packages apart.
missing_headers() {
  .venv/bin/python -c 'import os, sysconfig
if not os.path.exists(sysconfig.get_path("include") + "/Python.h"):
    print(f"python{sysconfig.get_python_version()}-dev")'
}

install_wheels() {
  [[ $(uname -sm) == "Linux x86_64" ]] ||
    fail "DOLFINx has wheels for Linux on x86-64 only; elsewhere use environment.yml (docs/installing.md)"
  find_uv
  { suits .venv/bin/python && [[ -f .venv/pyvenv.cfg ]]; } ||
    "$uv" venv --quiet --allow-existing --python "$(find_python)" .venv ||
    fail "needs Python 3.12, 3.13 or 3.14, and found none on PATH, in pyenv or through uv"
  bash scripts/system.sh $(missing_headers) ||
    echo "lattopt: going on, in case they come from elsewhere; './lattopt doctor' will tell"
  "$uv" pip install --quiet --python .venv/bin/python --compile-bytecode --constraint constraints.txt \
    --reinstall-package lattopt -e ".[solver${extra:+,$extra}]" ||
    fail "the packages could not be installed; run the command again to continue"
}

is_ready && exit
exec 9>.venv.lock >&2 </dev/null
flock 9 2>/dev/null || true  # some network file systems have no locks
is_ready && exit
echo "lattopt: setting up $PWD/.venv; the first time, this takes a few minutes"
if python_with_dolfinx; then borrow_dolfinx; else install_wheels; fi
echo "$state" | tee .venv/ready >"$stamp"
