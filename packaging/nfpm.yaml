# packaging/build sets the variables, and runs nfpm at the project's root.
name: l2mesh
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: The l2mesh project
homepage: https://github.com/l2mesh/l2mesh
license: MIT
description: |-
  layer-2 mesh that needs no kernel module
  l2mesh turns machines that can hear some of each other into one Ethernet.
  It routes by DSDV over MAC addresses, and gives each machine a TAP device.
suggests: [iw, wireshark]
umask: 0o022
scripts:
  postinstall: packaging/postinst
  preremove: packaging/prerm
  postremove: packaging/postrm
contents:
  - {src: "dist/l2mesh-linux-${ARCH}", dst: /usr/bin/l2mesh, expand: true}
  - {src: packaging/l2mesh.toml, dst: /etc/l2mesh/l2mesh.toml, type: config|noreplace}
  - {src: packaging/l2mesh.service, dst: /lib/systemd/system/l2mesh.service}
  - {src: "${STAGE}/l2mesh@.service", dst: /lib/systemd/system/l2mesh@.service, expand: true}
  - {src: packaging/l2mesh.network, dst: /lib/systemd/network/05-l2mesh.network}
  - {src: packaging/l2mesh.link, dst: /lib/systemd/network/05-l2mesh.link}
  - {src: packaging/l2mesh.rules, dst: /lib/udev/rules.d/86-l2mesh.rules}
  - {src: packaging/networkmanager.conf, dst: /usr/lib/NetworkManager/conf.d/l2mesh.conf}
  - {src: "${STAGE}/l2mesh.8.gz", dst: /usr/share/man/man8/l2mesh.8.gz, expand: true}
  - {src: "${STAGE}/bash", dst: /usr/share/bash-completion/completions/l2mesh, expand: true}
  - {src: "${STAGE}/zsh", dst: /usr/share/zsh/vendor-completions/_l2mesh, expand: true}
  - {src: "${STAGE}/fish", dst: /usr/share/fish/vendor_completions.d/l2mesh.fish, expand: true}
  - {src: "${STAGE}/l2mesh.lua", dst: "/usr/lib/${TRIPLET}/wireshark/plugins/l2mesh.lua", expand: true}
  - {src: "${STAGE}/copyright", dst: /usr/share/doc/l2mesh/copyright, expand: true}
  - {src: README.md, dst: /usr/share/doc/l2mesh/README.md}
  - {src: docs, dst: /usr/share/doc/l2mesh/docs, type: tree}
  - {src: examples/sample.pcapng, dst: /usr/share/doc/l2mesh/examples/sample.pcapng}
