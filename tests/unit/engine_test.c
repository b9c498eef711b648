// SPDX-License-Identifier: GPL-2.0
/* The parsers of cgroups' names and engines' files, and the guards on reading those. */
#include <kselftest_harness.h>

#include "engine/layout.h"
#include "engine/record.h"
#include "engine/registry.h"
#include "fake_host.h"
#include "lib/error.h"
#include "random.h"

#define USERDATA	ALICE_STORAGE "/overlay-containers/" ID("1") "/userdata"
#define WORD		"abc019_."

FIXTURE(host) {};

FIXTURE_SETUP(host)
{
	fake_host_enter();
	run_rootless(ID("1"), "hers", "'zpcap.cap':'70M'");
}

FIXTURE_TEARDOWN(host)
{
	scratch_leave();
}

/* Alice's container's name, or why it has none. */
static const char *read_hers(void)
{
	const char *path = ROOTLESS("1");
	const struct container *container;

	registry_sweep("/");
	registry_sweep("/");
	registry_find(path);
	registry_wait(REGISTRY_PATIENCE_MS);
	container = registry_find(path);
	if (*container->trouble)
		return strrchr(container->trouble, ':') + 2;
	return container->name;
}

TEST_F(host, no_link_is_followed)
{
	static const char *const places[] = {
		USERDATA "/config.json", USERDATA, ALICE_STORAGE "/db.sql", ALICE_STORAGE,
		"home/alice/.local",
	};

	for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
		ASSERT_EQ(0, rename(places[i], "moved") || symlink(text("%s/moved", scratch_root), places[i]));
		EXPECT_STREQ("a symbolic link is on the way", read_hers());
		ASSERT_EQ(0, unlink(places[i]) || rename("moved", places[i]));
	}
	/* Only root can have linked the home itself. */
	ASSERT_EQ(0, rename("home", "moved") || symlink("moved", "home"));
	EXPECT_STREQ("hers", read_hers());
}

TEST_F(host, only_regular_files_of_bounded_size)
{
	ASSERT_EQ(0, truncate(ALICE_STORAGE "/db.sql", 1ULL << 32));
	EXPECT_STREQ("it is over 64M", read_hers());
	ASSERT_EQ(0, truncate(USERDATA "/config.json", STORE_JSON_BYTES + 1));
	EXPECT_STREQ("it is over 8M", read_hers());
	ASSERT_EQ(0, unlink(USERDATA "/config.json") || mkfifo(USERDATA "/config.json", 0600));
	EXPECT_STREQ("it is no regular file of that user", read_hers());
}

TEST_F(host, a_user_cannot_point_at_files_of_others)
{
	struct store store = store_at(&(struct owner){ .uid = ALICE + 1 }, "/" USERDATA);
	json_t *json;

	EXPECT_EQ(-EBADFD, store_read_json(&store, &json, "config.json"));
	put_file("home/alice/.config/containers/storage.conf", "graphroot = '$HOME/../alice/x'");
	EXPECT_STREQ("'..' is on the way", read_hers());
}

TEST_F(host, a_user_of_a_directory_server_is_found_through_logind)
{
	put_file("run/systemd/users/1999999", "# private\nNAME=bob\nSTATE=active\n");
	EXPECT_EQ(0, strcmp("/home/bob", owner_find(1999999).home));
}

TEST_F(host, a_database_cannot_make_work)
{
	change_database(ALICE_STORAGE, "DROP TABLE ContainerConfig; CREATE VIEW ContainerConfig AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT i ID, i JSON FROM n");
	EXPECT_STREQ("SQL logic error", read_hers());
}

TEST_F(host, a_database_is_read_while_podman_holds_it)
{
	sqlite3 *db;

	ASSERT_EQ(0, sqlite3_open(ALICE_STORAGE "/db.sql", &db) ||
		     sqlite3_exec(db, "BEGIN EXCLUSIVE", NULL, NULL, NULL));
	EXPECT_STREQ("hers", read_hers());
	sqlite3_close(db);
}

static void damage(const char *file, const char *original, size_t length)
{
	static const char marks[] = "{}[]\":,\\/0 u";
	char *bytes = must(malloc(length));

	memcpy(bytes, original, length);
	for (int i = 1 + random_below(3); i; i--)
		bytes[random_below(length)] = random_below(2) ? PICK(marks) : random_below(256);
	scratch_write_bytes(file, bytes, random_below(8) ? length : random_below(length));
	free(bytes);
}

static int read_as_root(const char *path, struct container *container)
{
	const struct owner root = {};
	struct podman *podman;
	int err;

	if (container->engine != ENGINE_PODMAN)
		return containerd_read(&root, path, container);
	podman = podman_open(&root);
	err = podman_read(podman, path, container);
	podman_close(podman);
	return err;
}

TEST_F(host, damaged_files_give_a_record_or_an_error)
{
	const struct {
		const char *file, *path;
	} cases[] = {
		{ "var/lib/docker/containers/" ID("0") "/config.v2.json", DOCKER("0") },
		{ TASKS "/moby/" ID("0") "/config.json", DOCKER("0") },
		{ "etc/docker/daemon.json", DOCKER("0") },
		{ TASKS "/k8s.io/" ID("2") "/config.json", IN_POD("2") },
		{ ROOT_STORAGE "/db.sql", PODMAN("3") },
		{ ROOT_STORAGE "/overlay-containers/containers.json", PODMAN("3") },
		{ "etc/containers/storage.conf", PODMAN("3") },
	};
	const struct owner root = {};
	struct store everything = store_at(&root, "/");

	run_docker(ID("0"), "web", "'zpcap.cap':'70M'");
	run_in_pod(ID("2"), "app", "'zpcap.cap.app':'70M'");
	run_podman(ROOT_STORAGE, PODMAN("3"), "machine.slice:libpod:" ID("3"), ID("3"), "p", "");
	put_json(cases[2].file, "{'data-root':'/var/lib/docker'}");
	put_json(cases[5].file, "[{'id':'" ID("3") "','names':['p']}]");
	put_file(cases[6].file, "graphroot = \"/" ROOT_STORAGE "\"\nrunroot = '$HOME/x'");
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		/* A database that is refused is tried again after a pause. */
		bool is_database = strstr(cases[i].file, ".sql");
		int good = 0, bad = 0;
		char *original;
		size_t length;

		ASSERT_EQ(0, store_read(&everything, cases[i].file, MIB, &original, &length));
		for (int round = 0; round < 40 + 360 * !is_database; round++) {
			struct container container;
			int err;

			damage(cases[i].file, original, length);
			layout_guess(cases[i].path, &container);
			err = read_as_root(cases[i].path, &container);
			ASSERT_TRUE(!err || err == -ENOENT || starts_with(error_text(), "cannot read"));
			ASSERT_TRUE(*container.name && !strchr(container.name, '/'));
			ASSERT_TRUE(strstr(cases[i].path, container.id));
			good += !err;
			bad += !!err;
		}
		EXPECT_TRUE(i ? good : good && bad);
		scratch_write_bytes(cases[i].file, original, length);
		/* Or the list of names would not be read. */
		if (is_database)
			unlink(cases[i].file);
		free(original);
	}
}

TEST(json_keeps_its_meaning_but_for_nul)
{
	for (int round = 0; round < ROUNDS; round++) {
		char raw[12], meant[3 * sizeof(raw)], *end = meant, *dumped;
		json_t *json, *back;
		size_t length;

		random_text(raw, sizeof(raw), "\\u0000\"@");
		length = strlen(raw);
		for (size_t i = 0; i < length; i++) {
			end = raw[i] == '@' ? stpcpy(end, "\uffff") : mempcpy(end, &raw[i], 1);
			raw[i] = raw[i] == '@' ? '\0' : raw[i];
		}
		*end = '\0';
		json = json_pack("{s:s%}", "k", raw, length);
		dumped = json_dumps(json, 0);
		back = store_parse_json(dumped, strlen(dumped), NULL);
		ASSERT_STREQ(meant, text_in(back, "k"));
		json_decref(back);
		json_decref(json);
		free(dumped);
	}
}

TEST(a_recorded_scope_is_one_path_and_no_other)
{
	for (int round = 0; round < ROUNDS; round++) {
		char slice[64] = "", path[512] = "", word[6], id[9], *recorded;
		size_t length;

		if (random_below(2))
			SET_TEXT(path, "/user.slice/user-7.slice/user@7.service");
		length = strlen(path);
		for (int depth = 1 + random_below(3); depth; depth--) {
			random_text(word, sizeof(word), "abc019_");
			sprintf(strchr(slice, '\0'), "%sx%s", *slice ? "-" : "", word);
			sprintf(strchr(path, '\0'), "/%s.slice", slice);
		}
		random_text(id, sizeof(id), WORD "-");
		sprintf(strchr(path, '\0'), "/crio-%s.scope", id);
		recorded = format("%s.slice:crio:%s", slice, id);
		ASSERT_TRUE(layout_is_recorded(path, recorded));
		ASSERT_FALSE(layout_is_recorded(text("/other%s", path + length), recorded));
		ASSERT_FALSE(layout_is_recorded(text("%s/child", path), recorded));
		path[length + 1 + random_below(strlen(path) - length - 1)] = '#';
		ASSERT_FALSE(layout_is_recorded(path, recorded));
		free(recorded);
	}
}

TEST(a_machine_has_the_name_that_systemd_escaped)
{
	for (int round = 0; round < ROUNDS; round++) {
		char name[12] = "m", escaped[64] = "";
		struct container container;

		random_text(name + 1, sizeof(name) - 1, round % 2 ? WORD "-\\x2d" : NULL);
		*strchrnul(name, '/') = '\0';
		for (const char *c = name; *c; c++)
			sprintf(strchr(escaped, '\0'), strchr(WORD "m", *c) ? "%c" : "\\x%02x",
				(unsigned char)*c);
		ASSERT_TRUE(layout_guess(text("/machine.slice/machine-qemu\\x2d%d\\x2d%s.scope", round,
					      escaped), &container));
		ASSERT_EQ(KIND_MACHINE, container.kind);
		ASSERT_STREQ(name, container.name);
	}
}

TEST(an_escaped_slash_does_not_name_an_owner)
{
	struct container container;

	ASSERT_TRUE(layout_guess("/machine.slice/machine-root\\x2fdb\\x2F1\\x2da.scope", &container));
	EXPECT_STREQ("root\\x2fdb\\x2F1-a", container.name);
}

TEST(pieces_of_names_make_no_container_without_an_id_or_a_name)
{
	static const char *const pieces[] = {
		"docker-", "libpod-", "payload-", "conmon-", "crio-", "crun-", "machine-", "lxc.payload.",
		"qemu-", "1-", "\\x", "\\x00", ":", ".scope", ".slice", "/", "user@", "pod", ID("0"),
	};

	for (int round = 0; round < ROUNDS; round++) {
		struct container container;
		char path[512] = "/";

		for (int count = random_below(6); count; count--)
			sprintf(strchr(path, '\0'), "%s", PICK(pieces));
		layout_is_recorded(path, path + random_below(strlen(path)));
		if (!layout_guess(path, &container) || container.kind != KIND_CONTAINER)
			continue;
		ASSERT_NE('\0', *container.name);
		ASSERT_NE(NULL, strstr(path, container.id));
		ASSERT_FALSE(starts_with(path, "/libpod-conmon-" ID("0")) && !strpbrk(path + 1, "/:"));
	}
}

TEST(a_label_is_taken_only_under_its_own_key)
{
	static const char *const starts[] = { "zpcap.", "zpcap", "x.zpcap.", "" };
	static const char *const words[] = { "cap", "ca", "capp", "mode", "" };
	static const char *const endings[] = { "", ".app", ".ap", ".app.x", "." };

	for (int round = 0; round < ROUNDS; round++) {
		struct container container = { .name = "app" };
		bool are_annotations = random_below(2);
		json_t *labels = json_object();
		const char *meant;

		for (int count = random_below(40); count; count--)
			json_object_set_new(labels, text("%s%s%s", PICK(starts), PICK(words), PICK(endings)),
					    json_string(text("%d", count)));
		meant = text_in(labels, are_annotations && json_object_get(labels, "zpcap.cap.app") ?
				"zpcap.cap.app" : "zpcap.cap");
		record_take_labels(&container, labels, are_annotations);
		ASSERT_STREQ(meant, container.labels[SETTING_CAP].text);
		ASSERT_FALSE(container.labels[SETTING_MODE].given);
		json_decref(labels);
	}
}

/* With so many empty objects, and a string full of brackets and commas. */
static void put_objects(size_t count)
{
	FILE *file = fopen(USERDATA "/config.json", "w");

	fputs("{\"linux\":{\"cgroupsPath\":\"user.slice:libpod:" ID("1") "\"},\"a\":[", file);
	for (size_t i = 0; i < count; i++)
		fputs("{},", file);
	fputs("\"\\\"", file);
	for (size_t i = 0; i < MIB; i++)
		fputs("[,", file);
	fputs("\"]}", file);
	fclose(file);
}

TEST_F(host, json_cannot_take_many_times_its_size)
{
	put_objects(10000);
	EXPECT_STREQ("hers", read_hers());
	put_objects(200000);
	EXPECT_STREQ("it has too many values", read_hers());
}

/* What is read of @json, written out again, or the end of the error. */
static const char *members_of(const char *json, size_t length)
{
	static const struct members members = { { "a", "b.c", "b.d" } };
	struct store store = store_at(&(struct owner){}, "/");
	const char *result;
	json_t *picked;
	char *dumped;

	scratch_write_bytes("record", json, length);
	if (store_read_members(&store, &members, &picked, "record"))
		return strrchr(error_text(), ':') + 2;
	dumped = json_dumps(picked, JSON_COMPACT | JSON_ENSURE_ASCII);
	result = text("%s", dumped);
	free(dumped);
	json_decref(picked);
	return result;
}

#define MEMBERS_OF(json) members_of(json, sizeof(json) - 1)

TEST_F(host, only_the_members_that_are_asked_for_are_read)
{
	static const char none[] = "{\"a\":null,\"b\":{\"c\":null,\"d\":null}}";

	EXPECT_STREQ("{\"a\":\"[\\uFFFF\\\"\",\"b\":{\"c\":{\"e\":[true]},\"d\":null}}",
		     MEMBERS_OF("{\"x\":{\"a\":1},\"b\":{\"c\":{\"e\":[true]}},\"a\":\"[\\u0000\\\"\"}"));
	EXPECT_STREQ(none, MEMBERS_OF("{\"b\":\"{\\\"c\\\":1}\"}"));
	EXPECT_STREQ(none, MEMBERS_OF("[1]"));
}

TEST_F(host, but_all_of_the_text_must_be_json)
{
	static const char invalid[] = "it is not valid JSON";
	static char deep[200000];

	EXPECT_STREQ(invalid, MEMBERS_OF(""));
	EXPECT_STREQ(invalid, MEMBERS_OF("{\"a\":1,\"x\":[1,"));
	EXPECT_STREQ(invalid, MEMBERS_OF("{\"a\":1}\0}"));
	EXPECT_STREQ(invalid, MEMBERS_OF("{a:1}"));
	EXPECT_STREQ(invalid, MEMBERS_OF("{\"a\":\"\xff\"}"));
	memset(deep, '[', sizeof(deep) / 2);
	memset(deep + sizeof(deep) / 2, ']', sizeof(deep) / 2);
	EXPECT_STREQ(invalid, members_of(deep, sizeof(deep)));
}

TEST_HARNESS_MAIN
