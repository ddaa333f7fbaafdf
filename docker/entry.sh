#!/bin/sh
# lattopt inside the image, for any user id, and within Docker's 64 MB of shared memory.
[ -w "${HOME:-/nowhere}" ] || export HOME=/tmp
export USER="${USER:-engineer}"  # for an id that /etc/passwd does not know
exec /opt/lattopt/bin/lattopt "$@"
