#!/usr/bin/env bash
# Packs, then uses the packages as a stranger would: from a local feed, outside the checkout.
# With --aot, the library is also compiled ahead of time, which needs clang or gcc and zlib.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)

# A version of its own, so that no cached package can stand in.
version=0.0.0-check$$
cache=${NUGET_PACKAGES:-$HOME/.nuget/packages}
trap 'rm -rf "$work" "$cache"/nativelsir*/"$version"' EXIT
dotnet pack "$repository/NativeLsir.sln" -c Release -o "$work/feed" -p:PackageVersion="$version" -p:RunAnalyzers=false --verbosity quiet
ls "$work/feed"

# Every assembly has its documentation beside it, and the packages pin each other exactly.
contents=$(for package in "$work"/feed/*.nupkg; do unzip -Z1 "$package"; done)
for assembly in $(grep -E '/(NativeLsir[^/]*|lsir)\.dll$' <<<"$contents"); do
    grep -qxF "${assembly%.dll}.xml" <<<"$contents" || { echo "$assembly has no documentation." >&2; exit 1; }
done
for name in Curves Distributed Formats Sparse; do
    unzip -p "$work/feed/NativeLsir.$name.$version.nupkg" '*.nuspec' | grep -F "id=\"NativeLsir\" version=\"[$version]\""
done

if command -v micromamba >/dev/null; then
    grep -x -e runtimes/win-x64/native/openblas.dll -e runtimes/win-x64/native/vcruntime140.dll -e runtimes/linux-arm64/native/libopenblas.so.0 <<<"$contents" | wc -l | grep -qx 3
fi

mkdir "$work/app"
cd "$work/app"
cp "$repository/samples/Console/Program.cs" .

# By name, since `auto` passes OpenBLAS over on a processor that it does not know.
sed -i '/^var result = /a Console.WriteLine($"By name, on {LeastSquares.Solve(a, b, new() { Backend = "openblas" }).Backend}");' Program.cs
cat >app.csproj <<PROJECT
<Project Sdk="Microsoft.NET.Sdk">
  <PropertyGroup>
    <OutputType>Exe</OutputType>
    <TargetFramework>net10.0</TargetFramework>
    <ImplicitUsings>enable</ImplicitUsings>
    <InvariantGlobalization>true</InvariantGlobalization>
    <RestoreAdditionalProjectSources>$work/feed</RestoreAdditionalProjectSources>
  </PropertyGroup>
  <ItemGroup>
    <PackageReference Include="NativeLsir" Version="$version" />
    <PackageReference Include="NativeLsir.Curves" Version="$version" />
    <PackageReference Include="NativeLsir.Distributed" Version="$version" />
    <PackageReference Include="NativeLsir.Formats" Version="$version" />
    <PackageReference Include="NativeLsir.Sparse" Version="$version" />
    <PackageReference Include="NativeLsir.OpenBlas.linux-x64" Version="$version" />
    <Using Include="NativeLsir.Sparse" />
  </ItemGroup>
</Project>
PROJECT
dotnet run | tee output
grep -q 'on openblas' output

dotnet publish -o published --verbosity quiet
ls published/notices/NativeLsir.OpenBlas.linux-x64/{OpenBLAS,GCC,GPL-3,LGPL-2.1,SOURCES}.txt published/notices/CSparse.txt

if [ "${1:-}" = --aot ]; then
    dotnet publish -r linux-x64 -p:PublishAot=true -o narrow --verbosity quiet | grep LSIR002
    dotnet publish -r linux-x64 -p:PublishAot=true -p:IlcInstructionSet=x86-64-v3 -p:TrimmerSingleWarn=false -warnaserror -o native --verbosity quiet
    native/app | grep 'on openblas'
fi

dotnet tool install NativeLsir.Cli --version "$version" --add-source "$work/feed" --tool-path "$work/tools"
find "$work/tools" -name LGPL-2.1.txt | grep notices
find "$work/tools" -name CSparse.txt | grep notices
find "$work/tools" -name Libraries.txt | grep notices
test -z "$(find "$work/tools" -name '*.pdb')"
"$work/tools/lsir" info --backend openblas | grep "$work/tools"
"$work/tools/lsir" solve "$repository/samples/data/A.mtx" "$repository/samples/data/b.mtx" | grep 'Converged'
