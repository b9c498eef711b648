// SPDX-License-Identifier: GPL-2.0
#include "cmd/containers.h"
#include "cmd/json.h"
#include "engine/registry.h"
#include "find/named.h"
#include "find/workload.h"
#include "lib/error.h"
#include "lib/table.h"
#include "lib/text.h"

static void print_json(const struct cgroup_list *list)
{
	fputs("{\"containers\": [", stdout);
	for (size_t i = 0; i < list->count; i++) {
		fputs(i ? ", {\"path\": " : "{\"path\": ", stdout);
		text_put_json(stdout, list->items[i].path);
		json_put_workload(list->items[i].path);
		putchar('}');
	}
	puts("]}");
}

static void print_table(const struct cgroup_list *list)
{
	struct table table;

	table_start(&table, "NAME ID ENGINE OWNER CGROUP");
	for (size_t i = 0; i < list->count; i++) {
		const struct container *container = workload_container(list->items[i].path);
		char id[SHORT_ID_LENGTH + 1];

		if (!container)
			continue;
		SET_TEXT(id, "%s", is_full_id(container->id) ? container->id : "");
		table_add_row(&table, NULL);
		table_put(&table, container_name(container).text);
		table_put(&table, id);
		table_put(&table, engine_name(container->engine) ?: "");
		table_put(&table, container_owner(container).text);
		table_put(&table, list->items[i].path);
	}
	table_finish(&table);
}

int print_containers(bool json)
{
	struct cgroup_list list = {};
	int err = named_list(&list);

	if (!err && json)
		print_json(&list);
	else if (!err && list.count)
		print_table(&list);
	else if (!err)
		puts("No container is running.");
	for (size_t i = 0; i < list.count; i++) {
		const struct container *container = registry_find(list.items[i].path);

		/* The host has no record of a container inside another. */
		if (container && *container->trouble && !workload_is_nested(list.items[i].path))
			notice("%s: %s", container_name(container).text, container->trouble);
	}
	cgroup_list_free(&list);
	return err;
}
