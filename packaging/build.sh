#!/bin/bash
# Builds a .deb and a tarball for each architecture into dist/.
#   packaging/build.sh [ARCH...]     default: amd64 arm64
# VERSION overrides the version, which otherwise comes from git, and
# MAINTAINER the name and address in the .deb.
set -euo pipefail
umask 022
cd "$(dirname "$0")/.."
root=$PWD
dist=$root/dist
architectures=("$@")
[ $# -gt 0 ] || architectures=(amd64 arm64)

# The tag v1.2.0 gives 1.2.0, and three commits later 1.2.0+3.gHASH. Both
# Debian and semantic versioning accept these.
git_version() {
	local described
	if described=$(git describe --tags --match 'v[0-9]*' 2>/dev/null); then
		sed -E 's/^v//; s/-([0-9]+)-(g[0-9a-f]+)$/+\1.\2/' <<<"$described"
	elif git rev-parse --verify --quiet HEAD >/dev/null 2>&1; then
		echo "0.0.0+$(git rev-list --count HEAD).g$(git rev-parse --short HEAD)"
	else
		echo 0.0.0
	fi
}
VERSION=${VERSION:-$(git_version)}
VERSION=${VERSION#v}
# Dating every file by the commit makes two builds of it identical.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
# Debian requires an address. This domain is reserved, and reaches nobody.
MAINTAINER=${MAINTAINER:-The Nadir project <nadir@packages.invalid>}
export VERSION SOURCE_DATE_EPOCH MAINTAINER

# nfpm is kept out of go.mod, to which it would add dozens of modules.
nfpm=$root/.tools/nfpm
[ -x "$nfpm" ] || GOBIN=$root/.tools go install github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

compile() {
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 go build -trimpath "${@:4}" -o "$3" \
		-ldflags "-s -w -X nadir/internal/serve/service.version=$VERSION" "./cmd/${3##*/}"
}

# The licences of everything that is linked into the program.
notices() {
	{
		echo "Go $(go env GOROOT)"
		CGO_ENABLED=0 GOOS=linux go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/...
	} | LC_ALL=C sort -u | while read -r module dir; do
		find "$dir" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' -o -name 'edl-v10' \) |
			LC_ALL=C sort | while read -r file; do
			printf '======== %s: %s\n\n%s\n\n' "$module" "${file##*/}" "$(cat "$file")"
		done
	done
}

changelog() {
	printf 'nadir (%s) unstable; urgency=medium\n\n  * Nadir %s.\n\n -- %s  %s\n' \
		"${VERSION/-/\~}" "$VERSION" "$MAINTAINER" "$(date -u -R -d "@$SOURCE_DATE_EPOCH")"
}

# All that does not depend on the architecture, laid out as in the tarball.
common=$work/common
mkdir -p "$common"/{completion,etc}
for program in nadir nadir-fmu; do
	compile "$(go env GOHOSTOS)" "$(go env GOHOSTARCH)" "$work/$program"
	"$work/$program" man | gzip -9n >"$common/$program.1.gz"
done
for shell in bash zsh fish; do
	"$work/nadir" completion "$shell" >"$common/completion/nadir.$shell"
done
"$work/nadir" init "$common/etc/bench.yaml" >/dev/null
cat "$common/etc/bench.yaml" packaging/site-journal.yaml >"$common/etc/site.yaml"
"$work/nadir" check "$common/etc/site.yaml" >/dev/null
cp -r README.md LICENSE docs systemd configs controllers "$common"
find "$common" -type f \( -name '*.go' -o -name '.*' -o -perm -u+x \) -delete # source and leftovers of builds
notices >"$common/THIRD-PARTY-LICENSES"
chmod -R u=rwX,go=rX "$common"

mkdir -p "$dist"
rm -f "$dist"/nadir_* "$dist/SHA256SUMS"
for ARCH in "${architectures[@]}"; do
	export ARCH
	name=nadir_${VERSION}_linux_$ARCH
	cp -r "$common" "$work/$name"
	compile linux "$ARCH" "$work/$name/nadir"
	compile linux "$ARCH" "$work/$name/nadir-fmu" -buildmode=pie
	tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -c "$name" |
		gzip -n >"$dist/$name.tar.gz"
	cp -r packaging/debian "$work/$name"
	changelog | gzip -9n >"$work/$name/debian/changelog.gz"
	chmod -R u=rwX,go=rX "$work/$name/debian"
	(cd "$work/$name" && "$nfpm" package --config "$root/packaging/nfpm.yaml" --packager deb --target "$dist" >/dev/null)
done
(cd "$dist" && sha256sum nadir_* | tee SHA256SUMS)
