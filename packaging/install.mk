# SPDX-License-Identifier: GPL-2.0
#
# Installing without dpkg, and the packages. Included by the top Makefile.

PREFIX		?= /usr/local
BINDIR		?= $(PREFIX)/bin
DATADIR		?= $(PREFIX)/share
UNITDIR		?= $(PREFIX)/lib/systemd/system
MODULEDIR	?= /lib/modules
# DKMS looks nowhere else, whatever PREFIX is.
DKMSDIR		 = /usr/src/zpcap-$(ZPCAP_VERSION)
HOOK_HELPER	:= /usr/lib/zpcap/update-module

ZPCAP_VERSION	:= $(file <VERSION)
MANUALS		:= $(notdir $(wildcard man/*.[1-8]))
UNITS		:= $(notdir $(wildcard packaging/systemd/*))
EXAMPLES	:= $(wildcard packaging/examples/* packaging/prometheus/*.rules.yml packaging/grafana/*.json)
COMPLETION	:= $(DATADIR)/bash-completion/completions/zpcapctl
DOCDIR		:= $(DATADIR)/doc/zpcap
CONFIG		:= /etc/zpcap.conf

manual_path	= $(DATADIR)/man/man$(subst .,,$(suffix $1))/$1
# Runs a command only when installing onto this very system.
if_live		= $(if $(DESTDIR),:,$1)
reload_units	= $(call if_live,[ ! -d /run/systemd/system ] || systemctl daemon-reload)

export PATH := $(PATH):/usr/sbin:/sbin

.PHONY: install install-tools install-module install-dkms uninstall deb

install: install-module install-tools

install-tools: tools
	install -D tools/zpcapctl/zpcapctl "$(DESTDIR)$(BINDIR)/zpcapctl"
	$(foreach page,$(MANUALS),\
		install -Dm 644 man/$(page) "$(DESTDIR)$(call manual_path,$(page))" &&) :
	install -Dm 644 packaging/zpcapctl.bash "$(DESTDIR)$(COMPLETION)"
	install -Dm 644 -t "$(DESTDIR)$(DOCDIR)/examples" $(EXAMPLES)
	for unit in $(UNITS); do \
		sed 's|/usr/bin/zpcapctl|$(BINDIR)/zpcapctl|' packaging/systemd/$$unit | \
			install -Dm 644 /dev/stdin "$(DESTDIR)$(UNITDIR)/$$unit" || exit; \
	done
	install -d "$(DESTDIR)$(CONFIG).d"
	[ -e "$(DESTDIR)$(CONFIG)" ] || install -m 644 packaging/zpcap.conf "$(DESTDIR)$(CONFIG)"
	$(reload_units)

# A module built earlier with KDIR=... is installed for the kernel it was built for.
install-module: $(if $(wildcard zpcap.ko),$(if $(wildcard $(KDIR)/Makefile),module),module)
	release=$$(modinfo -F vermagic ./zpcap.ko) && release=$${release%% *} && \
		install -Dm 644 zpcap.ko "$(DESTDIR)$(MODULEDIR)/$$release/updates/zpcap.ko" && \
		$(call if_live,depmod $$release)

install-dkms:
	find Kbuild VERSION include kmod -type f ! -name '*.o' ! -name '.*' ! -name features.h | \
		while read -r file; do \
			[ -x "$$file" ] && mode=755 || mode=644; \
			install -Dm $$mode "$$file" "$(DESTDIR)$(DKMSDIR)/$$file" || exit; \
		done
	sed 's/@VERSION@/$(ZPCAP_VERSION)/' packaging/dkms/dkms.conf | \
		install -m 644 /dev/stdin "$(DESTDIR)$(DKMSDIR)/dkms.conf"
	install packaging/dkms/compile "$(DESTDIR)$(DKMSDIR)/"
	sed 's/@VERSION@/$(ZPCAP_VERSION)/' packaging/dkms/update-module | \
		install -D /dev/stdin "$(DESTDIR)$(HOOK_HELPER)"
	install -D packaging/dkms/kernel-installed "$(DESTDIR)/etc/kernel/postinst.d/zpcap"
	install -D packaging/dkms/kernel-installed "$(DESTDIR)/etc/kernel/header_postinst.d/zpcap"
	install -D packaging/dkms/kernel-removed "$(DESTDIR)/etc/kernel/postrm.d/zpcap"
	$(call if_live,dkms install zpcap/$(ZPCAP_VERSION))

# Configuration that someone wrote is kept.
uninstall:
	$(call if_live,[ ! -d /run/systemd/system ] || [ ! -e "$(UNITDIR)/zpcap.service" ] || \
		systemctl disable --now zpcap.service zpcap-metrics.timer)
	$(call if_live,[ ! -d /sys/module/zpcap ] || \
		{ "$(BINDIR)/zpcapctl" bpf unload; rmmod zpcap; })
	$(call if_live,[ ! -d /var/lib/dkms/zpcap/$(ZPCAP_VERSION) ] || \
		dkms remove --all zpcap/$(ZPCAP_VERSION))
	for module in "$(DESTDIR)$(MODULEDIR)"/*/updates/zpcap.ko; do \
		[ -e "$$module" ] || continue; \
		rm "$$module" && \
			$(call if_live,depmod "$$(basename "$${module%/updates/*}")") || exit; \
	done
	rm -f "$(DESTDIR)$(BINDIR)/zpcapctl" "$(DESTDIR)$(COMPLETION)" \
		$(foreach page,$(MANUALS),"$(DESTDIR)$(call manual_path,$(page))") \
		$(foreach unit,$(UNITS),"$(DESTDIR)$(UNITDIR)/$(unit)") \
		$(foreach file,$(notdir $(EXAMPLES)),"$(DESTDIR)$(DOCDIR)/examples/$(file)")
	rm -rf "$(DESTDIR)$(DKMSDIR)" "$(DESTDIR)$(dir $(HOOK_HELPER))" "$(DESTDIR)/var/lib/zpcap" \
		"$(DESTDIR)"/etc/kernel/*.d/zpcap
	! cmp -s packaging/zpcap.conf "$(DESTDIR)$(CONFIG)" || rm "$(DESTDIR)$(CONFIG)"
	for dir in "$(DESTDIR)$(DOCDIR)/examples" "$(DESTDIR)$(DOCDIR)" "$(DESTDIR)$(CONFIG).d"; do \
		[ ! -d "$$dir" ] || rmdir --ignore-fail-on-non-empty "$$dir" || exit; \
	done
	$(reload_units)

deb:
	@packaging/build-deb
