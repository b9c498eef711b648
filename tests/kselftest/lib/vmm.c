// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <linux/kvm.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "vmm.h"

#ifdef __x86_64__

/* In the guest, the code is at 0. RAM is aligned as in the worker, so that KVM can map it huge. */
#define RAM_ADDRESS	HUGE_BYTES
#define CR0_PROTECTED	1
#define FLAGS_RESERVED	2

/* Each routine works from ESI up to EDI, takes its argument in EAX, and halts with a sum in EBX. */
asm(".pushsection .rodata\n"
"	.code32\n"
"code_start:\n"
"code_fill:\n"
"	imul $69069, %eax\n"
"	inc %eax\n"
"	mov %eax, (%esi)\n"
"	imul $31, %ebx\n"
"	add %eax, %ebx\n"
"	add $4, %esi\n"
"	cmp %edi, %esi\n"
"	jb code_fill\n"
"	hlt\n"
"code_sum:\n"
"	imul $31, %ebx\n"
"	add (%esi), %ebx\n"
"	add $4, %esi\n"
"	cmp %edi, %esi\n"
"	jb code_sum\n"
"	hlt\n"
"code_read:\n"
"	add (%esi), %ebx\n"
"	add %eax, %esi\n"
"	cmp %edi, %esi\n"
"	jb code_read\n"
"	hlt\n"
"code_end:\n"
"	.code64\n"
"	.popsection");

/* In the worker. */
static struct {
	int cpu;
	const struct kvm_run *state;
	const char *ram;
} guest;

static bool switched_on(const char *parameter)
{
	const char *value = file_try_read(parameter);

	return value && (*value == 'Y' || *value == '1');
}

void kvm_load(void)
{
	shell("modprobe -q kvm_amd || modprobe -q kvm_intel");
	if (!switched_on("/sys/module/kvm_amd/parameters/npt") &&
	    !switched_on("/sys/module/kvm_intel/parameters/ept"))
		die("KVM has no nested paging here: see --nested in tests/vm/run");
}

long kvm_counter(const char *name)
{
	return file_number(text("/sys/kernel/debug/kvm/%s", name));
}

static void add_memory(int vm, unsigned int slot, long address, const char *start, long size)
{
	struct kvm_userspace_memory_region memory = {
		.slot = slot,
		.guest_phys_addr = address,
		.memory_size = size,
		.userspace_addr = (uintptr_t)start,
	};

	MUST(!ioctl(vm, KVM_SET_USER_MEMORY_REGION, &memory));
}

/* Flat 32-bit segments and no paging: the guest needs no tables of its own. */
static void enter_protected_mode(void)
{
	struct kvm_segment flat = { .limit = ~0U, .present = 1, .db = 1, .s = 1, .g = 1 };
	struct kvm_sregs registers;

	MUST(!ioctl(guest.cpu, KVM_GET_SREGS, &registers));
	flat.type = 0xb;	/* code */
	flat.selector = 8;
	registers.cs = flat;
	flat.type = 0x3;	/* data */
	flat.selector = 16;
	registers.ds = flat;
	registers.ss = flat;
	registers.cr0 |= CR0_PROTECTED;
	MUST(!ioctl(guest.cpu, KVM_SET_SREGS, &registers));
}

static long create(struct region *ram, long unused)
{
	char *code = mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	int kvm = open("/dev/kvm", O_RDWR | O_CLOEXEC), vm;

	MUST(code != MAP_FAILED && kvm >= 0);
	memcpy(code, code_start, (uintptr_t)code_end - (uintptr_t)code_start);
	vm = ioctl(kvm, KVM_CREATE_VM, 0);
	MUST(vm >= 0);
	add_memory(vm, 0, 0, code, PAGE_BYTES);
	add_memory(vm, 1, RAM_ADDRESS, ram->start, ram->size);

	guest.ram = ram->start;
	guest.cpu = ioctl(vm, KVM_CREATE_VCPU, 0);
	MUST(guest.cpu >= 0);
	guest.state = mmap(NULL, sizeof(*guest.state), PROT_READ, MAP_SHARED, guest.cpu, 0);
	MUST(guest.state != MAP_FAILED);
	enter_protected_mode();
	close(kvm);
	return 0;
}

struct region *guest_start(struct worker *worker, enum memory_kind kind, long size)
{
	struct region *ram = worker_reserve(worker, kind, size);

	worker_call(worker, create, ram, 0);
	return ram;
}

static long run(const char *routine, const struct region *part, long argument)
{
	long address = RAM_ADDRESS + (part->start - guest.ram);
	struct kvm_regs registers = {
		.rip = (uintptr_t)routine - (uintptr_t)code_start,
		.rflags = FLAGS_RESERVED,
		.rax = argument,
		.rsi = address,
		.rdi = address + part->size,
	};

	MUST(!ioctl(guest.cpu, KVM_SET_REGS, &registers));
	while (ioctl(guest.cpu, KVM_RUN, 0))
		MUST(errno == EINTR);
	if (guest.state->exit_reason != KVM_EXIT_HLT)
		die("the guest stopped for KVM's reason %u", guest.state->exit_reason);
	MUST(!ioctl(guest.cpu, KVM_GET_REGS, &registers));
	return (uint32_t)registers.rbx;
}

static long fill(struct region *part, long seed)
{
	return run(code_fill, part, seed);
}

static long sum(struct region *part, long unused)
{
	return run(code_sum, part, 0);
}

static long use(struct region *part, long stride)
{
	long pause;

	while ((pause = __atomic_load_n(&part->worker->pause_ms, __ATOMIC_RELAXED))) {
		run(code_read, part, stride * PAGE_BYTES);
		part->worker->rounds++;
		sleep_ms(pause);
	}
	return 0;
}

uint32_t guest_fill(struct region *part, uint32_t seed)
{
	return worker_call(part->worker, fill, part, seed);
}

uint32_t guest_checksum(struct region *part)
{
	return worker_call(part->worker, sum, part, 0);
}

void guest_use(struct region *part, long stride)
{
	struct worker *worker = part->worker;
	long rounds = worker->rounds;

	worker_begin(worker, use, part, stride);
	if (!WAIT_FOR(worker->rounds > rounds, 30))
		die("the guest does not get round its hot set");
}

void guest_rest(struct region *part)
{
	struct worker *worker = part->worker;
	long pause = worker->pause_ms;

	worker->pause_ms = 0;
	worker_wait(worker);
	worker->pause_ms = pause;
}

#endif
