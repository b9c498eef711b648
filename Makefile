# SPDX-License-Identifier: GPL-2.0

KDIR	?= /lib/modules/$(shell uname -r)/build
KERNEL	?= 6.12

LIBRARIES := libbpf-dev libelf-dev libmnl-dev libsmartcols-dev libncurses-dev \
	libjansson-dev libsqlite3-dev
BUILD_PACKAGES := build-essential pkg-config clang llvm bpftool pahole $(LIBRARIES)
GUEST_PACKAGES := busybox-static kmod e2fsprogs procps mount
AGENT_PACKAGES := libcurl4-gnutls-dev libmicrohttpd-dev
VM_PACKAGES := qemu-system-x86 cpio xz-utils $(GUEST_PACKAGES)

.PHONY: all module tools vm-packages guest-packages vm test test-all test-long test-debug \
	test-install test-engines test-kubernetes fuzz image demo bench bench-quick bench-publish clean

all: module tools

module:
	@test -e $(KDIR)/Makefile || { echo "no kernel headers in $(KDIR):" \
		"install linux-headers-$$(uname -r), or set KDIR" >&2; exit 1; }
	$(MAKE) -C $(KDIR) M=$(CURDIR) modules

tools:
	$(MAKE) -C tools/zpcapctl

vm-packages:
	@scripts/need $(BUILD_PACKAGES) $(AGENT_PACKAGES) $(VM_PACKAGES)

# What a guest needs that does not run the host's programs.
guest-packages:
	@echo $(GUEST_PACKAGES) $(LIBRARIES) libhiredis-dev bpftool python3

vm: vm-packages
	scripts/build-module $(KERNEL)
	$(if $(filter arm64,$(KERNEL)),scripts/cross-build tools/zpcapctl,$(MAKE) tools)
	tests/vm/run --kernel $(KERNEL) --load

test: vm-packages
	@tests/run

test-all: vm-packages
	@tests/run --all

test-long: vm-packages
	@tests/run --long

test-debug: vm-packages
	@tests/debug/run

test-install: vm-packages
	@tests/install/run

test-engines: vm-packages
	@tests/engines/run

fuzz:
	@scripts/need $(BUILD_PACKAGES) libclang-rt-dev
	@tests/fuzz/run

test-kubernetes: vm-packages
	@tests/kubernetes/run

image:
	@scripts/need $(BUILD_PACKAGES) $(AGENT_PACKAGES) busybox-static jq kmod xz-utils
	@packaging/image/build $(IMAGE_KERNELS)

demo: vm-packages
	@demo/run $(KERNEL) $(DEMO)

bench: vm-packages
	@bench/run

# Without a KERNEL from the user, it runs on both of the README's.
bench-quick: vm-packages
	@bench/quick $(if $(filter file,$(origin KERNEL)),,$(KERNEL:%=--kernel %)) \
		$(if $(PARAMS),--params '$(PARAMS)') $(LOADS)

bench-publish:
	@bench/quick --publish

clean:
	$(MAKE) -C tools/zpcapctl clean
	rm -rf build zpcap.ko zpcap.mod* zpcap.o .*.cmd .*.o Module.symvers modules.order
	rm -f kmod/compat/features.h
	find kmod \( -name '*.o' -o -name '.*.cmd' -o -name '.*.d' \) -delete

-include packaging/install.mk
