#!/usr/bin/env bash
# Compares 64-bit ARM, under qemu, with this machine: the detector, the LDPC decoder, and frames sent each way.
#   tools/compare_arm.sh [FOLDER]
# qemu imitates a Raspberry Pi 4's processor, and runs Debian 12's packages without GNU Radio.
# FOLDER keeps the ARM root and its compiled kernels for the next run. Needs root, mmdebstrap and qemu-user-static.
set -euo pipefail
tools=$(cd "$(dirname "$0")" && pwd)
checkout=$(dirname "$tools")
if [ $# -gt 0 ]; then
    work=$(realpath -m "$1")
else
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
fi
root=$work/root
"$checkout/run" --version

mkdir -p "$work/python/gnuradio"
ln -sfn "$checkout/python/nlscma" "$work/python/gnuradio/nlscma"
if [ ! -e "$work/root-is-complete" ]; then
    "$tools/debian_root.sh" "$root" --variant=extract --architectures=arm64 --skip=check/qemu \
        --include=python3-numba,python3-scipy,python3-tqdm,python3-charset-normalizer,python3-platformdirs
    [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
    touch "$work/root-is-complete"
fi

on_arm() {
    # The packages were unpacked and not configured, so nothing leads to BLAS and LAPACK.
    local libraries=$root/usr/lib/aarch64-linux-gnu
    # A Cortex-A72 is the processor of a Raspberry Pi 4.
    env -u OPENBLAS_CORETYPE -u NUMBA_CPU_NAME -u NUMBA_CPU_FEATURES \
        PYTHONPATH="$work/python" NUMBA_CACHE_DIR="$work/cache" \
        qemu-aarch64-static -cpu cortex-a72 -L "$root" -E "LD_LIBRARY_PATH=$libraries/blas:$libraries/lapack" \
        "$root/usr/bin/python3" -s "$@"
}

"$checkout/.venv/bin/python" "$tools/compare_machines.py" ask "$work/question.npz"
on_arm "$tools/compare_machines.py" answer "$work/question.npz" "$work/answer.npz"
"$checkout/.venv/bin/python" "$tools/compare_machines.py" check "$work/question.npz" "$work/answer.npz"
