#!/usr/bin/env pwsh
<#
.SYNOPSIS
Builds, lints, tests, packs or benchmarks NativeLsir, or builds its API reference.
.EXAMPLE
dotnet tool restore; dotnet pwsh build.ps1 test
.EXAMPLE
dotnet pwsh build.ps1 bench --quick
#>
param([ValidateSet('build', 'format', 'lint', 'test', 'sweep', 'pack', 'bench', 'docs')] [string] $Task = 'build')

$ErrorActionPreference = 'Stop'
$solution = Join-Path $PSScriptRoot 'NativeLsir.sln'

switch ($Task) {
    'build' { dotnet build $solution -c Release @args }
    'format' { dotnet csharpier format (Join-Path $PSScriptRoot 'src') @args }
    'lint' {
        dotnet csharpier check (Join-Path $PSScriptRoot 'src')
        if ($LASTEXITCODE -eq 0) { dotnet format $solution --verify-no-changes @args }
    }
    'test' { dotnet test $solution @args }
    'sweep' { dotnet test $solution --filter 'Category=FullSweep' --logger 'console;verbosity=detailed' @args }
    'pack' { dotnet pack $solution -c Release @args }
    'bench' { dotnet run --project (Join-Path $PSScriptRoot 'perf') -c Release '--' @args }
    'docs' { dotnet docfx (Join-Path $PSScriptRoot 'docs/reference/docfx.json') --warningsAsErrors @args }
}

exit $LASTEXITCODE
