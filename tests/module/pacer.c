// SPDX-License-Identifier: GPL-2.0
/*
 * For `tests/vm/run --threads skipping`. When that guest's CPU halts, QEMU moves
 * the clock on to the next timer. If the CPU halted to wait for the host's disk,
 * a read could seem to take minutes. This idle driver keeps the next timer close
 * while the host owes an answer. To spin instead would starve QEMU's other threads.
 */

#include <linux/cpuidle.h>
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/virtio.h>

#define MAX_QUEUES	16
/* A few times what a halt and a wake-up take on the host. */
#define STEP_NS		(200 * NSEC_PER_USEC)

/* Of disks and 9p shares, which hold a buffer only while a request is under way. */
static struct virtqueue *queues[MAX_QUEUES];
static int nr_queues;
static struct hrtimer step;

static bool waiting_for_host(void)
{
	for (int i = 0; i < nr_queues; i++)
		if (READ_ONCE(queues[i]->num_free) < virtqueue_get_vring_size(queues[i]))
			return true;
	return false;
}

static enum hrtimer_restart step_taken(struct hrtimer *timer)
{
	return HRTIMER_NORESTART;
}

/* Interrupts are off before and after, and one that is pending ends the halt. */
static void halt_cpu(void)
{
#ifdef CONFIG_ARM64
	dsb(sy);
	wfi();
#else
	native_safe_halt();
	native_irq_disable();
#endif
}

static int pacer_enter(struct cpuidle_device *device, struct cpuidle_driver *driver, int index)
{
	if (waiting_for_host() && !hrtimer_is_queued(&step))
		hrtimer_start(&step, STEP_NS, HRTIMER_MODE_REL_HARD);
	halt_cpu();
	return index;
}

static struct cpuidle_driver pacer = {
	.name = "pacer",
	.owner = THIS_MODULE,
	/* The flag keeps RCU watching, as hrtimer_start() needs. */
	.states = { { .name = "halt", .enter = pacer_enter, .flags = CPUIDLE_FLAG_RCU_IDLE } },
	.state_count = 1,
};

static int add_queues(struct device *device, void *unused)
{
	struct virtqueue *queue;

	if (!device->bus || strcmp(device->bus->name, "virtio"))
		return 0;
	list_for_each_entry(queue, &dev_to_virtio(device)->vqs, list) {
		if (nr_queues == MAX_QUEUES)
			return -E2BIG;
		queues[nr_queues++] = queue;
	}
	return 0;
}

/* The guest never removes these devices, nor this module. */
static int __init pacer_init(void)
{
	struct pci_dev *pci = NULL;

#ifdef HAVE_HRTIMER_SETUP
	hrtimer_setup(&step, step_taken, CLOCK_MONOTONIC, HRTIMER_MODE_REL_HARD);
#else
	hrtimer_init(&step, CLOCK_MONOTONIC, HRTIMER_MODE_REL_HARD);
	step.function = step_taken;
#endif
	for_each_pci_dev(pci) {
		int error = device_for_each_child(&pci->dev, NULL, add_queues);

		if (error) {
			pci_dev_put(pci);
			return error;
		}
	}
	return nr_queues ? cpuidle_register(&pacer, NULL) : -ENODEV;
}
module_init(pacer_init);

MODULE_DESCRIPTION("Keeps a test guest's clock from jumping while it waits for the host");
MODULE_LICENSE("GPL");
