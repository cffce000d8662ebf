#!/usr/bin/env bash
# Builds the tests as a self-contained ARM64 program and runs them under QEMU
# (Debian: apt-get install qemu-user-static libc6-arm64-cross libstdc++6-arm64-cross).
# Arguments are parts of the names of the tests to run. With none, the back ends' and the kernels' tests and a slice of the sweep run.
set -euo pipefail
cd "$(dirname "$0")/.."
command -v qemu-aarch64-static >/dev/null || { echo "qemu-user-static is not installed." >&2; exit 1; }
[ $# -gt 0 ] || set -- BackendConformance KernelTests HonestySweep.QuickSlice

dotnet publish tests -r linux-arm64 --self-contained -p:UseAppHost=true -p:StageOpenBlas=false --artifacts-path "$PWD/artifacts/arm/build" -o "$PWD/artifacts/arm/tests" --verbosity quiet
bash scripts/add-openblas.sh linux-arm64 artifacts/arm/tests

# Libraries that these variables name are x86 ones.
unset LSIR_TEST_MKL LSIR_TEST_ILP64 LSIR_TEST_LAPACK

# QEMU does not notice code that is written through a second mapping, and is slow to reserve the collector's usual range.
export DOTNET_EnableWriteXorExecute=0 DOTNET_GCHeapHardLimit=0x80000000

# The emulated system has no ICU. Tests that name a culture get the invariant one.
export DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1 DOTNET_SYSTEM_GLOBALIZATION_PREDEFINED_CULTURES_ONLY=0
qemu-aarch64-static -cpu cortex-a76 -L /usr/aarch64-linux-gnu artifacts/arm/tests/NativeLsir.Tests "$@"
