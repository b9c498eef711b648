// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include <uapi/zpcap.h>

#include "lib/error.h"
#include "lib/size.h"

#define DIGITS		"0123456789"
#define BLANKS		" \t"
#define PREFIXES	"KMGTPE"
#define FRACTIONS	"mun"	/* in Kubernetes: milli, micro and nano */
#define LARGEST_SIZE	((__u64)INT64_MAX)
/* Of ten. Any number but 0 is out of range long before. */
#define LARGEST_POWER	9999UL
/* One file may serve hosts of many sizes, so only this many times RAM is suspect. */
#define FAR_ABOVE	16

/* A number and its unit, still as text: floating point would round large sizes. */
struct decimal {
	const char *whole, *fraction, *unit;
	int whole_length, fraction_length, unit_length;
};

static bool decimal_split(const char *text, struct decimal *number)
{
	text += strspn(text, BLANKS);
	text += *text == '+' && (isdigit((unsigned char)text[1]) || text[1] == '.');
	number->whole = text;
	number->whole_length = strspn(text, DIGITS);
	text += number->whole_length;
	if (*text == '.' && (number->whole_length || isdigit((unsigned char)text[1])))
		text++;
	number->fraction = text;
	number->fraction_length = strspn(text, DIGITS);
	text += number->fraction_length;
	text += strspn(text, BLANKS);
	number->unit = text;
	number->unit_length = strlen(text);
	while (number->unit_length && strchr(BLANKS, text[number->unit_length - 1]))
		number->unit_length--;
	return number->whole_length || number->fraction_length;
}

static bool unit_is(const struct decimal *number, const char *unit)
{
	return (size_t)number->unit_length == strlen(unit) &&
	       !strncasecmp(number->unit, unit, number->unit_length);
}

/* The number times @scale, rounded down; UINT64_MAX if that overflows. */
static __u64 decimal_scale(const struct decimal *number, __u64 scale)
{
	__u64 whole = 0, part = 0;

	for (int i = 0; i < number->whole_length; i++)
		if (__builtin_mul_overflow(whole, 10, &whole) ||
		    __builtin_add_overflow(whole, number->whole[i] - '0', &whole))
			return UINT64_MAX;
	for (int i = number->fraction_length - 1; i >= 0; i--)
		part = ((number->fraction[i] - '0') * scale + part) / 10;
	if (__builtin_mul_overflow(whole, scale, &whole) ||
	    __builtin_add_overflow(whole, part, &whole))
		return UINT64_MAX;
	return whole;
}

static __u64 power_of(__u64 base, size_t exponent)
{
	__u64 power = 1;

	while (exponent--)
		power *= base;
	return power;
}

/* The number times ten to the @exponent, rounded down; UINT64_MAX if that overflows. */
static __u64 decimal_shift(const struct decimal *number, int exponent)
{
	__u64 value = 0;

	for (int i = 0; i < number->whole_length + exponent; i++) {
		int place = i - number->whole_length;
		int digit = place < 0 ? number->whole[i] - '0' :
			    place < number->fraction_length ? number->fraction[place] - '0' : 0;

		if (__builtin_mul_overflow(value, 10, &value) ||
		    __builtin_add_overflow(value, digit, &value))
			return UINT64_MAX;
	}
	return value;
}

/* Whether the unit is a power of ten: "e9", "E-1", or Kubernetes' "m". A bare "E" is a prefix. */
static bool take_exponent(const struct decimal *number, bool is_quantity, int *exponent)
{
	const char *fraction = number->unit_length == 1 ? strchr(FRACTIONS, *number->unit) : NULL;
	const char *digits;

	if (is_quantity && fraction) {
		*exponent = -3 * (int)(strlen(FRACTIONS) - strlen(fraction) + 1);
		return true;
	}
	if (number->unit_length < 2 || toupper((unsigned char)*number->unit) != 'E')
		return false;
	digits = number->unit + 1 + (number->unit[1] == '+' || number->unit[1] == '-');
	if (!strspn(digits, DIGITS) || digits + strspn(digits, DIGITS) != number->unit + number->unit_length)
		return false;
	*exponent = MIN(strtoul(digits, NULL, 10), LARGEST_POWER);
	if (number->unit[1] == '-')
		*exponent = -*exponent;
	return true;
}

/* As unit_bytes(), but letter case matters. "K" is not Kubernetes', yet can mean only "k". */
static __u64 quantity_unit_bytes(const struct decimal *number)
{
	const char *prefix = strchr(PREFIXES, *number->unit == 'k' ? 'K' : *number->unit);
	bool is_binary = number->unit_length == 2 && number->unit[1] == 'i';

	if (!number->unit_length)
		return 1;
	if (!prefix || (number->unit_length != 1 && !is_binary))
		return 0;
	return power_of(is_binary ? 1024 : 1000, strlen(PREFIXES) - strlen(prefix) + 1);
}

/* The bytes in the number's unit, or 0 if it is none. */
static __u64 unit_bytes(const struct decimal *number)
{
	struct decimal rest = *number;
	const char *prefix;

	if (unit_is(number, "") || unit_is(number, "B"))
		return 1;
	prefix = strchr(PREFIXES, toupper((unsigned char)*rest.unit++));
	rest.unit_length--;
	if (prefix && (unit_is(&rest, "") || unit_is(&rest, "B") || unit_is(&rest, "i") ||
		       unit_is(&rest, "iB")))
		return 1ULL << 10 * (strlen(PREFIXES) - strlen(prefix) + 1);
	return 0;
}

static int parse_share(const char *text, const struct decimal *number, struct size *size)
{
	__u64 share = decimal_scale(number, SIZE_WHOLE / 100);

	if (!share || share > SIZE_WHOLE)
		return refuse("'%s' is out of range: give more than 0%% and at most 100%%",
			      excerpt(text).text);
	*size = (struct size){ .share = share };
	return 0;
}

static int refuse_small(const char *text, const struct decimal *number)
{
	int length = number->fraction + number->fraction_length - number->whole;

	if (number->unit_length || decimal_scale(number, 1ULL << 30) < ZPCAP_MIN_LIMIT)
		return refuse("'%s' is under the minimum of 1 MiB: give 1M or more, or max",
			      excerpt(text).text);
	return refuse("'%s' is in bytes, and under the minimum of 1 MiB: did you mean %s%c?",
		      excerpt(text).text, excerpt_of(number->whole, length).text,
		      decimal_scale(number, 1) ? 'M' : 'G');
}

static int parse_size(const char *text, bool is_quantity, struct size *size)
{
	struct decimal number;
	bool has_digits = decimal_split(text, &number);
	__u64 unit, bytes;
	int exponent = 0;

	if (!has_digits && (unit_is(&number, "max") || unit_is(&number, "infinity"))) {
		*size = (struct size){ .bytes = ZPCAP_NO_LIMIT };
		return 0;
	}
	if (!has_digits && *number.unit == '-')
		return refuse("'%s' is negative: give a size such as 512M, or max for no limit",
			      excerpt(text).text);
	if (!has_digits)
		return refuse("'%s' is not a size: give one such as 512M, 1.5G, 80%% or max",
			      excerpt(text).text);
	if (strchr(text, ','))
		return refuse("'%s' has a comma: use a decimal point (1.5G), and no separators",
			      excerpt(text).text);
	if (unit_is(&number, "%"))
		return parse_share(text, &number, size);

	unit = take_exponent(&number, is_quantity, &exponent) ? 1 :
	       is_quantity ? quantity_unit_bytes(&number) : unit_bytes(&number);
	if (!unit)
		return refuse("'%s' has an unknown unit '%s': use %s or %%", excerpt(text).text,
			      excerpt_of(number.unit, number.unit_length).text,
			      is_quantity ? "Ki, Mi, Gi, k, M, G" : "K, M, G, T");
	bytes = exponent ? decimal_shift(&number, exponent) : decimal_scale(&number, unit);
	if (bytes > LARGEST_SIZE)
		return refuse("'%s' is too large and overflows: give less than 8E, or max",
			      excerpt(text).text);
	if (is_quantity && *number.unit == 'm' && bytes < ZPCAP_MIN_LIMIT)
		return refuse("'%s' is in thousandths of a byte, and under the minimum: use Mi",
			      excerpt(text).text);
	if (bytes < ZPCAP_MIN_LIMIT)
		return refuse_small(text, &number);
	*size = (struct size){ .bytes = bytes };
	return 0;
}

int size_parse(const char *text, struct size *size)
{
	return parse_size(text, false, size);
}

int quantity_parse(const char *text, struct size *size)
{
	return parse_size(text, true, size);
}

char *size_doubt(const char *text, __u64 bytes, __u64 ram)
{
	struct decimal number;
	char cause[128] = "check its unit, or give max for no limit";
	__u64 bare;

	if (bytes == ZPCAP_NO_LIMIT || bytes / FAR_ABOVE <= ram || !decimal_split(text, &number))
		return NULL;
	bare = decimal_scale(&number, 1);
	if (number.unit_length == 1 && *number.unit == 'm' && bare / 1000 >= ZPCAP_MIN_LIMIT)
		SET_TEXT(cause, "m is MiB here, but thousandths in Kubernetes: did you mean %s?",
			 size_text(bare / 1000).text);
	else if (number.unit_length && bare >= ZPCAP_MIN_LIMIT && bare / FAR_ABOVE <= ram)
		SET_TEXT(cause, "the number may be in bytes already: did you mean %s?",
			 size_text(bare).text);
	return format("'%s' is %s, far above this host's %s of RAM; %s",
		      excerpt(text).text, size_text(bytes).text, size_text(ram).text, cause);
}

int size_resolve(struct size *size, __u64 whole_bytes)
{
	__u64 bytes = (__uint128_t)whole_bytes * size->share / SIZE_WHOLE;

	if (!size->share)
		return 0;
	if (bytes < ZPCAP_MIN_LIMIT)
		return refuse("%g%% of %s is under the minimum of 1 MiB: give a larger share",
			      100.0 * size->share / SIZE_WHOLE, size_text(whole_bytes).text);
	size->bytes = bytes;
	return 0;
}

struct short_text size_text(__u64 bytes)
{
	struct short_text out = { "max" };
	const char *prefix = "B" PREFIXES;
	double value = bytes;
	int length;

	if (bytes == ZPCAP_NO_LIMIT)
		return out;
	for (; value >= 1023.95; prefix++)
		value /= 1024;
	length = snprintf(out.text, sizeof(out.text), "%.1f", value);
	if (ends_with(out.text, ".0"))
		length -= 2;
	snprintf(out.text + length, sizeof(out.text) - length, "%.*s", bytes ? 1 : 0, prefix);
	return out;
}

struct short_text size_exact_text(__u64 bytes)
{
	struct short_text out = { "max" };
	const char *prefix = "B" PREFIXES;

	if (bytes == ZPCAP_NO_LIMIT)
		return out;
	for (; bytes && !(bytes % 1024); prefix++)
		bytes /= 1024;
	SET_TEXT(out.text, "%llu%c", bytes, *prefix);
	return out;
}

int switch_parse(const char *text, __u32 *number)
{
	static const char *const words[] = { "off", "on", "no", "yes", "false", "true", "0", "1" };

	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (!strcasecmp(text, words[i])) {
			*number = i % 2;
			return 0;
		}
	}
	return refuse("'%s' is not allowed: give off or on", excerpt(text).text);
}

int number_parse(const char *text, __u32 min, __u32 max, __u32 *result)
{
	struct decimal number;
	bool whole = decimal_split(text, &number) && !number.fraction_length && !number.unit_length;
	__u64 value = decimal_scale(&number, 1);

	if (!whole || value < min || value > max)
		return refuse("'%s' is not allowed: give a whole number from %u to %u",
			      excerpt(text).text, min, max);
	*result = value;
	return 0;
}

int duration_parse(const char *text, __u64 *ns)
{
	struct decimal number;
	__u64 seconds = 0, value;

	if (decimal_split(text, &number))
		seconds = unit_is(&number, "") || unit_is(&number, "s") ? 1 :
			  unit_is(&number, "m") ? 60 : unit_is(&number, "h") ? 3600 : 0;
	value = decimal_scale(&number, seconds * NS_PER_SECOND);
	if (value < 10 * NS_PER_MS || value > 24 * 3600 * NS_PER_SECOND)
		return refuse("'%s' is not allowed: give seconds, from 0.01 to 86400",
			      excerpt(text).text);
	*ns = value;
	return 0;
}

/* The longest first. */
static const struct {
	const char *name;
	__u32 seconds;
} age_units[] = { { "d", 86400 }, { "h", 3600 }, { "m", 60 }, { "s", 1 }, {} };

/* The seconds in the number's unit, or 0 if it is none. */
static __u32 unit_seconds(const struct decimal *number)
{
	size_t unit = 0;

	while (age_units[unit].name && !unit_is(number, age_units[unit].name))
		unit++;
	return age_units[unit].seconds;
}

int age_parse(const char *text, __u32 *seconds)
{
	struct decimal number;
	bool is_number = decimal_split(text, &number);
	__u64 value;

	if (!is_number && unit_is(&number, "never")) {
		*seconds = ZPCAP_IDLE_NEVER;
		return 0;
	}
	if (!is_number && (unit_is(&number, "off") || unit_is(&number, "infinity") ||
			   unit_is(&number, "auto"))) {
		*seconds = unit_is(&number, "auto") ? ZPCAP_IDLE_AUTO : 0;
		return 0;
	}
	if (is_number && unit_is(&number, ""))
		return refuse("'%s' has no unit: add s, m, h or d", excerpt(text).text);
	if (is_number && !unit_seconds(&number) && (unit_bytes(&number) || unit_is(&number, "%")))
		return refuse("'%s' is a size, not an age: give one such as 5m, or use total-max",
			      excerpt(text).text);
	if (!is_number || !unit_seconds(&number))
		return refuse("'%s' is not an age: give one such as 90s, 5m or 2h; or auto, off or never",
			      excerpt(text).text);
	value = decimal_scale(&number, unit_seconds(&number));
	if (value < ZPCAP_MIN_IDLE_MAX || value > ZPCAP_MAX_IDLE_MAX)
		return refuse("'%s' is out of range: give from %ds to 1d%s",
			      excerpt(text).text, ZPCAP_MIN_IDLE_MAX,
			      *number.unit == 'M' ? "; M means minutes here, not MiB" : "");
	*seconds = value;
	return 0;
}

char *age_doubt(const char *text)
{
	struct decimal number;

	if (!decimal_split(text, &number) || number.unit_length != 1 || *number.unit != 'M')
		return NULL;
	return format("'%s' means minutes here, not MiB: for an age write m, and for a size use %s",
		      excerpt(text).text, "total-max or cap");
}

struct short_text age_text(__u32 seconds)
{
	struct short_text out = { "off" };

	if (seconds == ZPCAP_IDLE_AUTO)
		return (struct short_text){ "auto" };
	if (seconds == ZPCAP_IDLE_NEVER)
		return (struct short_text){ "never" };
	for (size_t unit = 0; seconds && age_units[unit].name; unit++) {
		if (seconds % age_units[unit].seconds)
			continue;
		snprintf(out.text, sizeof(out.text), "%u%s", seconds / age_units[unit].seconds,
			 age_units[unit].name);
		break;
	}
	return out;
}

int pause_parse(const char *text, __u32 *seconds)
{
	struct decimal number;
	__u64 value = 0;

	if (decimal_split(text, &number))
		value = decimal_scale(&number, unit_is(&number, "") ? 1 : unit_seconds(&number));
	if (!value || value > (__u64)ZPCAP_MAX_PAUSE)
		return refuse("'%s' is not allowed: give a time from 1s to %s, such as 10m or 2h",
			      excerpt(text).text, age_text(ZPCAP_MAX_PAUSE).text);
	*seconds = value;
	return 0;
}

int hold_parse(const char *text, __u32 *seconds)
{
	__u32 value = 0;

	if (strcmp(text, "0") != 0 && (pause_parse(text, &value) || value > ZPCAP_MAX_HOLD))
		return refuse("'%s' is not allowed: give 0, or a time from 1s to %s, such as 10m",
			      excerpt(text).text, age_text(ZPCAP_MAX_HOLD).text);
	*seconds = value;
	return 0;
}

struct short_text span_text(__u32 seconds)
{
	struct short_text out;
	size_t unit = 0;
	__u32 rest;

	while (age_units[unit + 1].name && seconds < age_units[unit].seconds)
		unit++;
	rest = seconds % age_units[unit].seconds;
	if (rest)
		rest -= rest % age_units[unit + 1].seconds;
	SET_TEXT(out.text, "%u%s%s", seconds / age_units[unit].seconds, age_units[unit].name,
		 rest ? age_text(rest).text : "");
	return out;
}
