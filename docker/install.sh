#!/usr/bin/env bash
# Every step of the image. Run as root in a minimal Debian 13, with the source in the folder above.
# Docker and Apptainer both call it, and it can be tried in any such root without either.
set -euo pipefail
source=$(dirname "$(readlink -f "$0")")/..
prefix=/opt/lattopt

# The compiler stays: kernels are built for the processor that a run meets.
bash "$source/scripts/system.sh" ca-certificates python3 python3-dev python3-venv

scratch=$(mktemp -d)
python3 -m venv "$scratch/installer"
"$scratch/installer/bin/pip" install --quiet --no-cache-dir --constraint "$source/constraints.txt" uv
python3 -m venv --without-pip "$prefix"

install() {
  UV_CACHE_DIR=${UV_CACHE_DIR:-$scratch/cache} "$scratch/installer/bin/uv" pip install --quiet \
    --python "$prefix/bin/python" --compile-bytecode --constraint "$source/constraints.txt" "$@"
}
# The CPU build of torch is 4 GB smaller, but comes from an index of its own. TORCH=pypi skips it.
if [[ ${TORCH:-cpu} == cpu ]]; then
  install --torch-backend cpu torch || echo "no CPU-only torch was offered; taking PyPI's" >&2
fi
install "$source[solver]"

useradd --create-home --uid 1000 engineer
mkdir -p /work
chown engineer: /work
cp "$source/docker/entry.sh" /usr/local/bin/lattopt
chmod 755 /usr/local/bin/lattopt
apt-get clean
rm -rf "$scratch" /var/lib/apt/lists/* "$prefix"/lib/python3*/site-packages/torch/{include,test}
