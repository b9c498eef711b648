// SPDX-License-Identifier: GPL-2.0
/* Names stay text, whatever bytes they hold. glibc's decoder is the judge. */
#include <iconv.h>
#include <locale.h>
#include <wchar.h>
#include <kselftest_harness.h>

#include "lib/text.h"
#include "lib/util.h"
#include "random.h"

/* Pieces of good and bad UTF-8: overlong, surrogate, too large, U+FFFD, C1, a CJK character. */
#define TRICKY "a\"\\\x1b\n\xc0\xc2\x9b\xed\xa0\x80\xf4\x90\xef\xbf\xbd\xe6\x97\xa5"

static bool is_utf8(char *text)
{
	iconv_t decoder = iconv_open("UTF-16", "UTF-8");
	char wide[1024], *out = wide;
	size_t left = strlen(text), room = sizeof(wide);

	iconv(decoder, &text, &left, &out, &room);
	iconv_close(decoder);
	return !left;
}

/* Undoes text_put_label(). */
static void decode_label(const char *label, char *text)
{
	for (label++; *label != '"'; text++) {
		if (starts_with(label, "\xef\xbf\xbd")) {
			*text = strtol((char[]){ label[3], label[4], 0 }, NULL, 16);
			label += 5;
			continue;
		}
		label += *label == '\\';
		*text = *label++;
	}
	*text = '\0';
}

TEST(labels_are_utf8_and_lose_nothing)
{
	for (int round = 0; round < ROUNDS; round++) {
		char text[12], label[128], back[128];
		FILE *out = fmemopen(label, sizeof(label), "w");

		random_text(text, sizeof(text), round % 2 ? TRICKY : NULL);
		text_put_label(out, text);
		fclose(out);
		ASSERT_TRUE(is_utf8(label));
		ASSERT_EQ(NULL, strpbrk(label, "\n\x1b"));
		decode_label(label, back);
		ASSERT_STREQ(text, back);
	}
}

TEST(fitted_text_is_printable_and_fits)
{
	ASSERT_NE(NULL, setlocale(LC_CTYPE, "C.UTF-8"));
	for (int round = 0; round < ROUNDS; round++) {
		size_t width = random_below(30);
		char text[24], *fitted;
		wchar_t wide[128];
		int columns;

		random_text(text, sizeof(text), round % 2 ? TRICKY : NULL);
		fitted = text_fit(text, width);
		ASSERT_LT(mbstowcs(wide, fitted, ARRAY_SIZE(wide)), ARRAY_SIZE(wide));
		columns = wcswidth(wide, ARRAY_SIZE(wide));
		ASSERT_GE(columns, 0);
		ASSERT_LE(columns, width);
		free(fitted);
	}
}

TEST(a_long_path_keeps_both_ends)
{
	char *fitted = text_fit("/system.slice/nginx.service", 21);

	EXPECT_STREQ("/syste...ginx.service", fitted);
	free(fitted);
}

TEST_HARNESS_MAIN
