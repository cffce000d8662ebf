#!/bin/sh
# Usage: stage-openblas.sh DESTINATION
# Unpacks the distribution's OpenBLAS, the libraries it links and their licence notices into DESTINATION.
# apt keeps its state in a temporary folder, so this needs no root and installs nothing.
set -eu

destination=$1
packages="libopenblas0-pthread libgfortran5 libquadmath0"

for tool in apt-get dpkg-deb; do
    command -v "$tool" >/dev/null || { echo "$tool was not found; staging needs Debian or Ubuntu"; exit 1; }
done

mkdir -p "$(dirname "$destination")"
work=$(mktemp -d "$destination.XXXXXX")
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir -p lists/partial cache/archives/partial root staged/notices

private_apt() {
    apt-get -qq -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD/cache" -o Debug::NoLocking=true \
        -o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=1 -o Acquire::http::Timeout=20 "$@"
}

# One unreachable source must not stop the others; the download below is the real test.
private_apt update || true
# shellcheck disable=SC2086
private_apt download $packages

# The GCC runtime's licence is in another package, to which its own notice is a link.
dpkg-deb --extract libgfortran5_*.deb root
gcc_base=$(basename "$(readlink root/usr/share/doc/libgfortran5)")
private_apt download "$gcc_base"
for archive in ./*.deb; do
    dpkg-deb --extract "$archive" root
done

for library in libopenblas.so.0 libgfortran.so.5 libquadmath.so.0; do
    cp -L "$(find root -name "$library" | head -n 1)" "staged/$library"
done
cp root/usr/share/doc/libopenblas0-pthread/copyright staged/notices/OpenBLAS.txt
cp "root/usr/share/doc/$gcc_base/copyright" staged/notices/GCC.txt
for licence in GPL-3 LGPL-2.1; do
    cp "/usr/share/common-licenses/$licence" "staged/notices/$licence.txt"
done
{
    echo "These are unmodified Debian or Ubuntu binaries. 'apt-get source NAME=VERSION' fetches their source."
    for archive in ./lib*.deb; do
        dpkg-deb --show "$archive"
    done
} >staged/notices/SOURCES.txt
cat staged/*.so.* | grep -aoE 'GLIBC_[0-9]+\.[0-9]+' | sort -V | tail -n 1 | cut -d_ -f2 >staged/glibc-floor

# A rename, so that an interrupted or concurrent build never sees half a folder.
cd - >/dev/null
mv -T "$work/staged" "$destination" 2>/dev/null || test -f "$destination/libopenblas.so.0"
