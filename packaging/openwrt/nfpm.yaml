# packaging/build sets the variables, and runs nfpm at the project's root.
name: l2mesh
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
maintainer: The l2mesh project
homepage: https://github.com/l2mesh/l2mesh
license: MIT
description: |-
  layer-2 mesh, router build (untried on a device)
  l2mesh turns machines that can hear some of each other into one Ethernet.
depends: [kmod-tun]
umask: 0o022
scripts:
  postinstall: packaging/openwrt/postinst
  preremove: packaging/openwrt/prerm
contents:
  - {src: "${PROGRAM}", dst: /usr/bin/l2mesh, expand: true}
  - {src: "${STAGE}/openwrt.toml", dst: /etc/l2mesh/l2mesh.toml, type: config|noreplace, expand: true}
  - {src: packaging/openwrt/init, dst: /etc/init.d/l2mesh}
  - {src: packaging/openwrt/keep, dst: /lib/upgrade/keep.d/l2mesh}
  - {src: "${STAGE}/copyright.gz", dst: /usr/share/l2mesh/copyright.gz, expand: true}
