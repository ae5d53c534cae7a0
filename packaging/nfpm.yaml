# The Debian package. build.sh runs nfpm in a folder that holds the tarball's files.
name: nadir
arch: ${ARCH}
platform: linux
version: ${VERSION}
section: science
priority: optional
maintainer: ${MAINTAINER}
license: Apache-2.0
description: |
  energy-management gateway and test bench for islanded power systems
  Nadir schedules generators, batteries, wind and solar so that frequency
  stays within its limits, and writes the settings over Modbus or IEC 61850.
  It includes a hardware-in-the-loop bench.
depends:
  - libc6 # for nadir-fmu
  - systemd | systemd-sysusers | passwd
suggests:
  - highs
  - coinor-cbc
  - mosquitto
contents:
  - {src: nadir, dst: /usr/bin/nadir, file_info: {mode: 0755}}
  - {src: nadir-fmu, dst: /usr/bin/nadir-fmu, file_info: {mode: 0755}}
  - {src: etc/site.yaml, dst: /etc/nadir/site.yaml, type: config|noreplace}
  - {src: etc/bench.yaml, dst: /etc/nadir/bench.yaml, type: config|noreplace}
  - {src: systemd/nadir.service, dst: /usr/lib/systemd/system/nadir.service}
  - {src: systemd/nadir-bench.service, dst: /usr/lib/systemd/system/nadir-bench.service}
  - {src: systemd/nadir.sysusers, dst: /usr/lib/sysusers.d/nadir.conf}
  - {src: systemd/drop-ins, dst: /usr/share/nadir/drop-ins, type: tree}
  - {src: configs, dst: /usr/share/nadir/configs, type: tree}
  - {src: controllers, dst: /usr/share/nadir/controllers, type: tree}
  - {src: completion/nadir.bash, dst: /usr/share/bash-completion/completions/nadir}
  - {src: completion/nadir.zsh, dst: /usr/share/zsh/vendor-completions/_nadir}
  - {src: completion/nadir.fish, dst: /usr/share/fish/vendor_completions.d/nadir.fish}
  - {src: README.md, dst: /usr/share/doc/nadir/README.md}
  - {src: docs, dst: /usr/share/doc/nadir/docs, type: tree}
  - {src: debian/copyright, dst: /usr/share/doc/nadir/copyright}
  - {src: debian/changelog.gz, dst: /usr/share/doc/nadir/changelog.gz}
  - {src: debian/lintian-overrides, dst: /usr/share/lintian/overrides/nadir}
  - {src: nadir.1.gz, dst: /usr/share/man/man1/nadir.1.gz}
  - {src: nadir-fmu.1.gz, dst: /usr/share/man/man1/nadir-fmu.1.gz}
  - {src: THIRD-PARTY-LICENSES, dst: /usr/share/doc/nadir/THIRD-PARTY-LICENSES}
scripts:
  postinstall: debian/postinst
  preremove: debian/prerm
  postremove: debian/postrm
