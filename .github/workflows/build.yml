name: build

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: ubuntu-24.04
            mkl: "false"
          - os: windows-latest
            mkl: "true"
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    env:
      # MSBuild reads it as a property.
      UseMkl: ${{ matrix.mkl }}
    defaults:
      run:
        shell: pwsh
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-dotnet@v4
        with:
          global-json-file: global.json
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends openmpi-bin
      - run: ./build.ps1 build
      - run: ./build.ps1 lint
      - name: Check that a native back end loads
        run: dotnet run --project src/Cli -c Release --no-build -- info --backend ${{ matrix.mkl == 'true' && 'mkl' || 'openblas' }}
      - run: ./build.ps1 test
      - if: runner.os == 'Linux'
        run: ./build.ps1 pack
