#!/usr/bin/env bash
# Builds the tests as a self-contained Windows program and runs them under Wine (Debian: apt-get install wine wine64).
# Arguments are parts of the names of the tests to run. With none, all run.
set -euo pipefail
cd "$(dirname "$0")/.."
command -v wine >/dev/null || { echo "Wine is not installed." >&2; exit 1; }

dotnet publish tests -r win-x64 --self-contained -p:UseAppHost=true -p:StageOpenBlas=false --artifacts-path "$PWD/artifacts/wine/build" -o "$PWD/artifacts/wine/tests" --verbosity quiet
bash scripts/add-openblas.sh win-x64 artifacts/wine/tests

# Libraries that these variables name are Linux ones.
unset LSIR_TEST_MKL LSIR_TEST_ILP64 LSIR_TEST_LAPACK
export WINEPREFIX=$PWD/artifacts/wine/prefix WINEDEBUG=-all

# Wine has no ICU. Tests that name a culture get the invariant one.
export DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1 DOTNET_SYSTEM_GLOBALIZATION_PREDEFINED_CULTURES_ONLY=0

# Wine 8 hands out addresses below 2 GB, which Windows does not. There the JIT fails to emit calls, and falls back to
# unoptimised code. This keeps that range empty.
export WINEPRELOADRESERVE=00110000-7f000000
wine artifacts/wine/tests/NativeLsir.Tests.exe "$@" </dev/null
