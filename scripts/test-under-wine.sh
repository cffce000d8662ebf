#!/usr/bin/env bash
# Builds the tests as a self-contained Windows program and runs them under Wine (Debian: apt-get install wine wine64).
set -euo pipefail
cd "$(dirname "$0")/.."
command -v wine >/dev/null || { echo "Wine is not installed." >&2; exit 1; }

dotnet publish tests -r win-x64 --self-contained -p:UseAppHost=true -p:StageOpenBlas=false --artifacts-path "$PWD/artifacts/wine/build" -o "$PWD/artifacts/wine/tests" --verbosity quiet

# Libraries that these variables name are Linux ones.
unset LSIR_TEST_MKL LSIR_TEST_ILP64 LSIR_TEST_LAPACK
export WINEPREFIX=$PWD/artifacts/wine/prefix WINEDEBUG=-all DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1

# With its default settings, the .NET runtime crashes under Wine 8. See docs/backends.md for what runs with these.
export DOTNET_EnableWriteXorExecute=0 DOTNET_EnableAVX512=0 DOTNET_gcConcurrent=0 DOTNET_INTERNAL_ThreadSuspendInjection=0 DOTNET_TieredCompilation=0
wine artifacts/wine/tests/NativeLsir.Tests.exe
