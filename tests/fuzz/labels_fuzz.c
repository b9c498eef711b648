// SPDX-License-Identifier: GPL-2.0
/* Labels and annotations. The input is a JSON object of them. */
#include "config/labels.h"
#include "engine/record.h"
#include "fuzz.h"
#include "lib/cgroup.h"

static const struct settings operator = { {
	[SETTING_CAP] = { .given = true, .number = 1ULL << 30 },
	[SETTING_IDLE_MAX] = { .given = true, .number = 3600 },
} };

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	/* It has no memory.max, so a percentage is of RAM. */
	cgroup_use_mount("/nonexistent");
	return 0;
}

/* Whatever they say, they stay between the floor and the operator's limit. */
static void check(json_t *labels, bool are_annotations)
{
	struct container container = { .name = "app" };
	struct text_list notes = {};
	struct settings taken;

	record_take_labels(&container, labels, are_annotations);
	taken = labels_weigh(&container, "/", &(struct label_policy){}, &operator, &notes);
	for (int setting = 0; setting < SETTING_COUNT; setting++) {
		__u64 limit = taken.of[setting].number;

		if (!taken.of[setting].given)
			continue;
		assert(setting_has_label(setting));
		assert(limit >= (setting_is_size(setting) ? LABEL_DEFAULT_FLOOR :
							    LABEL_DEFAULT_IDLE_FLOOR));
		assert(!operator.of[setting].given || limit < operator.of[setting].number);
	}
	text_list_free(&notes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = input_text(data, size);
	json_t *labels = store_parse_json(text, strlen(text), NULL);

	check(labels, false);
	check(labels, true);
	json_decref(labels);
	free(text);
	return 0;
}
