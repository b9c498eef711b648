// SPDX-License-Identifier: GPL-2.0
/* The parsers of sizes, numbers and set's options. */
#include <ctype.h>
#include <kselftest_harness.h>

#include "lib/error.h"
#include "lib/settings.h"
#include "random.h"

#define MIB (1ULL << 20)

/* 0 if the text is refused. */
static __u64 bytes_of(const char *text)
{
	struct size size;

	return size_parse(text, &size) ? 0 : size.bytes;
}

static __u64 share_of(const char *text, __u64 whole)
{
	struct size size;

	return size_parse(text, &size) || size_resolve(&size, whole) ? 0 : size.bytes;
}

TEST(every_documented_form)
{
	static const char *const forms[] = {
		"512M", "512m", "512MB", "512Mi", "512MiB", "512 M", "0.5G", ".5g", "536870912",
		"536870912B", "524288k", " 512mIb ", "000512M", "5.36870912e8", "53687091.2E+1",
	};

	for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
		EXPECT_EQ(512 * MIB, bytes_of(forms[i]))
			TH_LOG("'%s'", forms[i]);
	}
	EXPECT_EQ(ZPCAP_NO_LIMIT, bytes_of("max"));
	EXPECT_EQ(ZPCAP_NO_LIMIT, bytes_of("MAX"));
	EXPECT_EQ(ZPCAP_NO_LIMIT, bytes_of("infinity"));
	EXPECT_EQ(1000000000, bytes_of("1e9"));
	EXPECT_EQ(1ULL << 60, bytes_of("1e"));
	EXPECT_EQ(MIB, bytes_of("1048576"));
	EXPECT_EQ((1ULL << 63) - 1, bytes_of("7.99999999999999999999999999E"));
}

static struct short_text age_again(const char *text)
{
	__u32 seconds;

	return age_parse(text, &seconds) ? (struct short_text){ "refused" } : age_text(seconds);
}

TEST(ages_read_back_in_their_longest_whole_unit)
{
	static const char *const cases[][2] = {
		{ "90s", "90s" }, { "120s", "2m" }, { "1.5h", "90m" }, { " 2 H ", "2h" },
		{ "infinity", "off" },
		{ "24h", "1d" }, { "OFF", "off" }, { "2s", "2s" }, { "1s", "refused" },
		{ "Auto", "auto" }, { "5auto", "refused" }, { "4294967295s", "refused" },
		{ "0s", "refused" }, { "300", "refused" }, { "-5m", "refused" }, { "m", "refused" },
		{ "", "refused" }, { "1h30m", "refused" }, { "4294967298s", "refused" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct short_text age = age_again(cases[i][0]);

		EXPECT_STREQ(cases[i][1], age.text);
	}
}

TEST(each_refusal_names_its_cause)
{
	static const char *const cases[][2] = {
		{ "512", "did you mean 512M?" }, { "0.5", "did you mean 0.5G?" },
		{ "0", "give 1M or more" }, { "1023K", "minimum" }, { "1048575", "minimum" },
		{ "1,5G", "comma" }, { "1,024M", "comma" }, { "-1", "negative" },
		{ "-5M", "negative" }, { "8E", "overflow" }, { "16E", "overflow" },
		{ "18446744073709551615", "overflow" }, { "18446744073710600192", "overflow" },
		{ "17179869185G", "overflow" }, { "", "not a size" }, { "M", "not a size" },
		{ "nan", "not a size" }, { "maximum", "not a size" }, { "5X", "unit 'X'" },
		{ "1e99", "overflow" }, { "0x200000", "unit" }, { "1.2.3G", "unit" }, { "1G1", "unit" },
		{ "5 12M", "unit" }, { "1e-9", "minimum" }, { "1e9M", "unit" }, { "10e18", "overflow" },
		{ "0%", "range" }, { "100.1%", "range" }, { "5%%", "unit" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct size size = { .bytes = 7 };

		EXPECT_EQ(-EINVAL, size_parse(cases[i][0], &size));
		EXPECT_EQ(7, size.bytes);
		EXPECT_NE(NULL, strstr(error_text(), cases[i][1]))
			TH_LOG("'%s': %s", cases[i][0], error_text());
	}
}

TEST(percentages)
{
	EXPECT_EQ(80 * MIB, share_of("80%", 100 * MIB));
	EXPECT_EQ(8 * MIB, share_of("12.5 %", 64 * MIB));
	EXPECT_EQ(1ULL << 62, share_of("100%", 1ULL << 62));
	EXPECT_EQ(0, share_of("1%", 99 * MIB));
}

TEST(random_sizes_match_wide_arithmetic)
{
	static const char *const endings[] = { "", "B", "i", "iB" };
	static const char *const gaps[] = { "", " ", "\t" };

	for (int round = 0; round < ROUNDS; round++) {
		__u64 whole = random_bits() >> random_below(64), millionths = random_below(1000000);
		int power = random_below(6);
		__uint128_t unit = 1ULL << 10 * (power + 1);
		__uint128_t exact = whole * unit + millionths * unit / 1000000;
		char text[64];

		snprintf(text, sizeof(text), "%llu.%06llu%s%c%s", whole, millionths, PICK(gaps),
			 "KMGTPE"[power], PICK(endings));
		for (char *c = text; *c; c++)
			*c = random_below(2) ? tolower(*c) : toupper(*c);
		ASSERT_EQ(exact < MIB || exact >> 63 ? 0 : (__u64)exact, bytes_of(text))
			TH_LOG("'%s'", text);
	}
}

TEST(random_quantities_match_wide_arithmetic)
{
	static const struct {
		const char *text;
		__u64 times, over;
	} units[] = {
		{ "", 1, 1 }, { "m", 1, 1000 }, { "k", 1000, 1 }, { "M", 1000000, 1 },
		{ "G", 1000000000, 1 }, { "T", 1000000000000, 1 }, { "E", 1000000000000000000, 1 },
		{ "Ki", 1024, 1 }, { "Mi", MIB, 1 }, { "Gi", 1024 * MIB, 1 }, { "e3", 1000, 1 },
		{ "E+12", 1000000000000, 1 }, { "g", 0, 1 }, { "MB", 0, 1 }, { "mi", 0, 1 },
	};

	for (int round = 0; round < ROUNDS; round++) {
		__u64 whole = random_bits() >> (1 + random_below(63)), hundredths = random_below(100);
		size_t unit = random_below(ARRAY_SIZE(units));
		__uint128_t times = units[unit].times;
		__uint128_t exact = (whole * times + hundredths * times / 100) / units[unit].over;
		struct size size = {};
		char text[64];

		snprintf(text, sizeof(text), "%llu.%02llu%s", whole, hundredths, units[unit].text);
		quantity_parse(text, &size);
		ASSERT_EQ(exact < MIB || exact >> 63 ? 0 : (__u64)exact, size.bytes)
			TH_LOG("'%s'", text);
	}
}

static bool doubts(const char *text, const char *cause)
{
	char *doubt = size_doubt(text, bytes_of(text), 4096 * MIB);
	bool found = doubt && strstr(doubt, cause);

	free(doubt);
	return found;
}

TEST(a_limit_far_above_ram_has_a_likely_cause)
{
	EXPECT_TRUE(doubts("268435456000m", "Kubernetes: did you mean 256M?"));
	EXPECT_TRUE(doubts("268435456K", "in bytes already: did you mean 256M?"));
	EXPECT_TRUE(doubts("512G", "check its unit"));
	EXPECT_FALSE(doubts("16G", "") || doubts("max", "") || doubts("100%", ""));
}

TEST(switches_as_other_programs_spell_them)
{
	static const char *const words[] = { "No", "true", "0", "ON", "False", "1", "off", "yes" };
	struct settings settings;

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		ASSERT_EQ(0, settings_parse(&settings, SETTING_REPAGE, words[i]));
		EXPECT_EQ(i % 2, settings.of[SETTING_REPAGE].number);
	}
	EXPECT_NE(0, settings_parse(&settings, SETTING_REPAGE, "2"));
}

TEST(printed_sizes_read_back_within_their_rounding)
{
	EXPECT_STREQ("0", size_text(0).text);
	EXPECT_STREQ("1.5G", size_text(1536 * MIB).text);
	EXPECT_STREQ("1G", size_text(1024 * MIB - 1).text);
	for (int round = 0; round < ROUNDS; round++) {
		__u64 bytes = MIB + (random_bits() >> (2 + random_below(62)));
		__u64 back = bytes_of(size_text(bytes).text);

		ASSERT_EQ(bytes, bytes_of(size_exact_text(bytes).text));
		ASSERT_LE(back > bytes ? back - bytes : bytes - back, bytes / 20)
			TH_LOG("%llu as %s", bytes, size_text(bytes).text);
	}
}

TEST(noise_is_refused_or_in_range)
{
	int accepted = 0;

	for (int round = 0; round < ROUNDS; round++) {
		struct size size;
		char text[8];

		random_text(text, sizeof(text), round % 2 ? "0123456789..,-% MGiBmax" : NULL);
		if (size_parse(text, &size)) {
			ASSERT_NE(NULL, strstr(error_text(), text));
			continue;
		}
		accepted++;
		ASSERT_EQ(NULL, strpbrk(text, ",-"));
		ASSERT_TRUE(size.share ? size.share <= SIZE_WHOLE : size.bytes >= MIB);
	}
	EXPECT_GT(accepted, 0);
}

TEST(durations)
{
	__u64 ns;

	ASSERT_EQ(0, duration_parse("0.25", &ns));
	EXPECT_EQ(250 * NS_PER_MS, ns);
	ASSERT_EQ(0, duration_parse("5m", &ns));
	EXPECT_EQ(300 * NS_PER_SECOND, ns);
	EXPECT_NE(0, duration_parse("0", &ns));
	EXPECT_NE(0, duration_parse("5x", &ns));
	EXPECT_NE(0, duration_parse("99999999999999999999", &ns));
}

TEST(settings_merge_key_by_key)
{
	struct settings first = {}, second = {};

	ASSERT_EQ(0, settings_parse(&first, setting_find("Mode"), "PRESSURE"));
	ASSERT_EQ(0, settings_parse(&first, setting_find("minperm"), "95%"));
	ASSERT_EQ(0, settings_parse(&first, setting_find("swappiness"), "200"));
	ASSERT_EQ(0, settings_parse(&second, setting_find("swappiness"), "inherit"));
	EXPECT_NE(0, settings_parse(&second, SETTING_MINPERM, "4294967297"));
	settings_merge(&first, &second);
	EXPECT_EQ(ZPCAP_MODE_PRESSURE, first.of[SETTING_MODE].number);
	EXPECT_EQ(95, first.of[SETTING_MINPERM].number);
	EXPECT_EQ(ZPCAP_INHERIT, first.of[SETTING_SWAPPINESS].number);

	EXPECT_EQ(0, settings_check(&first));
	settings_fill_defaults(&first);
	EXPECT_EQ(-EINVAL, settings_check(&first));
}

TEST(every_form_of_a_kubernetes_quantity)
{
	static const struct {
		const char *text;
		__u64 bytes;
	} cases[] = {
		{ "+512Mi", 512 * MIB }, { "1.G", 1000000000 }, { "+.5Gi", 512 * MIB },
		{ "2000000.", 2000000 }, { "1.e009", 1000000000 }, { "50000000e-1", 5000000 },
		{ "0.000000000001e21", 1000000000 }, { "2000000000000u", 2000000 },
		{ "20000000000000000000000n", 20000000000000 },
		{ "5e-1", 0 }, { "0e99999999999999999999", 0 }, { "1e99999999999999999999", 0 },
		{ "+", 0 }, { "+.", 0 }, { "++1G", 0 }, { "+max", 0 }, { "1..G", 0 }, { "1e-", 0 },
	};
	struct size size;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		size.bytes = 0;
		quantity_parse(cases[i].text, &size);
		EXPECT_EQ(cases[i].bytes, size.bytes)
			TH_LOG("'%s'", cases[i].text);
	}
	EXPECT_TRUE(quantity_parse("5e-1", &size) && strstr(error_text(), "under the minimum"));
}

TEST(a_size_in_the_place_of_an_age_is_called_one)
{
	static const char *const sizes[] = { "1G", "512Mi", "100MB", "80%" };
	__u32 seconds;

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		EXPECT_TRUE(age_parse(sizes[i], &seconds) && strstr(error_text(), "is a size"));
	EXPECT_TRUE(age_parse("2048M", &seconds) && strstr(error_text(), "M means minutes"));
}

TEST(no_error_repeats_a_huge_argument)
{
	refuse("unknown option '%0100000d': see the help", 0);
	EXPECT_LT(strlen(error_text()), 400);
	EXPECT_TRUE(starts_with(error_text(), "unknown") && ends_with(error_text(), "the help"));
}

TEST_HARNESS_MAIN
