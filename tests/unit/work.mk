# SPDX-License-Identifier: GPL-2.0

$(OUT)/work_test: LDFLAGS += -Wl,--wrap=registry_find,--wrap=client_snapshot,--wrap=inotify_add_watch
$(OUT)/work_test: LDFLAGS += -Wl,--wrap=fork,--wrap=members_pick,--wrap=json_loadb
