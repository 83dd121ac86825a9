#!/usr/bin/env bash
# Unpacks Debian packages, with all that they need, into a plain folder. The host is not changed.
# usage: sysroot.sh FOLDER SUITE ARCHITECTURE PACKAGE...
set -euo pipefail
root=$(realpath -m "$1") suite=$2 architecture=$3
shift 3

apt=$(mktemp -d)
trap 'rm -rf "$apt"' EXIT
chmod 755 "$apt"
mkdir -p "$apt"/{lists/partial,archives/partial,none} "$root"/usr/{bin,sbin,lib,lib64}
touch "$apt/status"
mirror=${DEBIAN_MIRROR:-$(awk '/^URIs:/ { print $2; exit }' /etc/apt/sources.list.d/debian.sources)}
keyring=/usr/share/keyrings/debian-archive-keyring.gpg
echo "deb [arch=$architecture signed-by=$keyring] $mirror $suite main" >"$apt/sources.list"
cat >"$apt/apt.conf" <<END
Dir::State "$apt"; Dir::State::status "$apt/status"; Dir::Cache "$apt";
Dir::Etc::SourceList "$apt/sources.list"; Dir::Etc::SourceParts "$apt/none";
APT::Architecture "$architecture"; APT::Install-Recommends "false";
END
apt-get -qq -c "$apt/apt.conf" -o "APT::Architectures=$architecture" update
apt-get -qq -c "$apt/apt.conf" -o "APT::Architectures=$architecture" install --download-only "$@"

for folder in bin sbin lib lib64; do ln -sfn "usr/$folder" "$root/$folder"; done
for package in "$apt"/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" |
        tar -x --keep-directory-symlink -C "$root" --exclude=./usr/share/{doc,man,locale}
done
# An absolute link would lead out to the host's own files.
find "$root" -type l -lname '/*' | while read -r link; do
    ln -sfnr "$root$(readlink "$link")" "$link"
done
