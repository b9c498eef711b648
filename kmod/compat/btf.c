// SPDX-License-Identifier: GPL-2.0
/*
 * See btf.h. The kernel's own reader is private, so it would have to be called
 * before its prototypes could be checked. It also keeps its index for good.
 */

#include <linux/err.h>
#include <linux/jhash.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <uapi/linux/btf.h>

#include "compat/btf.h"

#define BUCKETS		4096
/* Of pointers, qualifiers and typedefs, one upon another. */
#define MAX_DEPTH	16

struct zpcap_btf {
	const char *strings;
	u32 strings_size;
	u32 nr_types;		/* with number 0, which is void */
	u32 buckets[BUCKETS];	/* of functions, by name */
	struct {
		const struct btf_type *type;
		u32 next;
	} index[];
};

static unsigned int kind_of(const struct btf_type *type)
{
	return BTF_INFO_KIND(type->info);
}

/* With the records that follow it. 0 for a kind that is not known. */
static size_t size_of(const struct btf_type *type)
{
	static const struct {
		u8 once, each;
	} extra[] = {
		[BTF_KIND_INT] = { .once = sizeof(u32) },
		[BTF_KIND_ARRAY] = { .once = sizeof(struct btf_array) },
		[BTF_KIND_STRUCT] = { .each = sizeof(struct btf_member) },
		[BTF_KIND_UNION] = { .each = sizeof(struct btf_member) },
		[BTF_KIND_ENUM] = { .each = sizeof(struct btf_enum) },
		[BTF_KIND_FUNC_PROTO] = { .each = sizeof(struct btf_param) },
		[BTF_KIND_VAR] = { .once = sizeof(struct btf_var) },
		[BTF_KIND_DATASEC] = { .each = sizeof(struct btf_var_secinfo) },
		[BTF_KIND_DECL_TAG] = { .once = sizeof(struct btf_decl_tag) },
		[BTF_KIND_ENUM64] = { .each = sizeof(struct btf_enum64) },
	};
	unsigned int kind = kind_of(type);

	if (kind == BTF_KIND_UNKN || kind >= ARRAY_SIZE(extra))
		return 0;
	return sizeof(*type) + extra[kind].once + (size_t)extra[kind].each * BTF_INFO_VLEN(type->info);
}

/* With void. 0 if they cannot all be read. */
static u32 count_types(const u8 *types, size_t left)
{
	u32 count = 1;

	for (; left >= sizeof(struct btf_type); count++) {
		size_t size = size_of((const struct btf_type *)types);

		if (!size || size > left)
			return 0;
		types += size;
		left -= size;
	}
	return left ? 0 : count;
}

static const char *name_of(const struct zpcap_btf *btf, const struct btf_type *type)
{
	return type->name_off < btf->strings_size ? btf->strings + type->name_off : "";
}

static u32 bucket_of(const char *name)
{
	return jhash(name, strlen(name), 0) % BUCKETS;
}

static void index_types(struct zpcap_btf *btf, const u8 *types)
{
	u32 id, *bucket;

	for (id = 1; id < btf->nr_types; id++) {
		const struct btf_type *type = (const struct btf_type *)types;

		btf->index[id].type = type;
		types += size_of(type);
		if (kind_of(type) != BTF_KIND_FUNC)
			continue;
		bucket = &btf->buckets[bucket_of(name_of(btf, type))];
		btf->index[id].next = *bucket;
		*bucket = id;
	}
}

static bool header_is_sound(const struct btf_header *header, size_t size)
{
	return size >= sizeof(*header) && header->magic == BTF_MAGIC &&
	       header->version == BTF_VERSION && header->str_len &&
	       (u64)header->hdr_len + header->type_off + header->type_len <= size &&
	       (u64)header->hdr_len + header->str_off + header->str_len <= size;
}

/* @data must outlast the result, which may be -ENOMEM, or -EINVAL for a format that is not known. */
struct zpcap_btf *zpcap_btf_open(const u8 *data, size_t size)
{
	const struct btf_header *header = (const struct btf_header *)data;
	struct zpcap_btf *btf;
	const char *strings;
	const u8 *types;
	u32 count;

	if (!header_is_sound(header, size))
		return ERR_PTR(-EINVAL);
	types = data + header->hdr_len + header->type_off;
	strings = (const char *)data + header->hdr_len + header->str_off;
	count = count_types(types, header->type_len);
	if (!count || strings[header->str_len - 1])
		return ERR_PTR(-EINVAL);

	btf = kvzalloc(struct_size(btf, index, count), GFP_KERNEL);
	if (!btf)
		return ERR_PTR(-ENOMEM);
	btf->strings = strings;
	btf->strings_size = header->str_len;
	btf->nr_types = count;
	index_types(btf, types);
	return btf;
}

void zpcap_btf_close(struct zpcap_btf *btf)
{
	kvfree(btf);
}

/* The first function of that name with @last 0, else the next. 0 if there is none. */
u32 zpcap_btf_next_function(const struct zpcap_btf *btf, const char *name, u32 last)
{
	u32 id = last ? btf->index[last].next : btf->buckets[bucket_of(name)];

	while (id && strcmp(name_of(btf, btf->index[id].type), name))
		id = btf->index[id].next;
	return id;
}

/* NULL for void. */
static const struct btf_type *type_at(const struct zpcap_btf *btf, u32 id)
{
	return id < btf->nr_types ? btf->index[id].type : NULL;
}

/* Whether a type is only another name for the next. That of pte_t, say, is all the name it has. */
static bool is_alias(const struct zpcap_btf *btf, const struct btf_type *type)
{
	const struct btf_type *next;

	switch (kind_of(type)) {
	case BTF_KIND_TYPEDEF:
		next = type_at(btf, type->type);
		return !next || next->name_off || kind_of(next) == BTF_KIND_PTR;
	case BTF_KIND_CONST:
	case BTF_KIND_VOLATILE:
	case BTF_KIND_RESTRICT:
	case BTF_KIND_TYPE_TAG:
		return true;
	default:
		return false;
	}
}

/* Compilers spell these differently, so they go by their size. */
static const char *integer_name(const struct btf_type *type)
{
	u32 encoding = BTF_INT_ENCODING(*(const u32 *)(type + 1));
	bool is_signed = encoding & BTF_INT_SIGNED;

	if (encoding & BTF_INT_BOOL)
		return "bool";
	switch (type->size) {
	case sizeof(char):
		return "char";
	case sizeof(short):
		return is_signed ? "short" : "unsigned short";
	case sizeof(int):
		return is_signed ? "int" : "unsigned int";
	case sizeof(long):
		return is_signed ? "long" : "unsigned long";
	default:
		return "?";
	}
}

static void append(char *text, const char *more)
{
	strlcat(text, more, ZPCAP_PROTOTYPE_LEN);
}

static void append_name(const struct zpcap_btf *btf, const struct btf_type *type, char *text)
{
	switch (kind_of(type)) {
	case BTF_KIND_INT:
		append(text, integer_name(type));
		return;
	case BTF_KIND_STRUCT:
	case BTF_KIND_FWD:
		append(text, "struct ");
		break;
	case BTF_KIND_ENUM:
		append(text, "enum ");
		break;
	case BTF_KIND_TYPEDEF:
		break;
	default:
		append(text, "?");
	}
	append(text, name_of(btf, type));
}

static void append_type(const struct zpcap_btf *btf, u32 id, char *text)
{
	const struct btf_type *type = type_at(btf, id);
	unsigned int depth, stars = 0;

	for (depth = 0; type && depth < MAX_DEPTH; depth++) {
		if (kind_of(type) == BTF_KIND_PTR)
			stars++;
		else if (!is_alias(btf, type))
			break;
		type = type_at(btf, type->type);
	}
	if (type)
		append_name(btf, type, text);
	else
		append(text, "void");
	append(text, stars ? " " : "");
	while (stars--)
		append(text, "*");
}

/* As in "int (struct folio *, unsigned long)": with no qualifier, and no typedef that is not needed. */
void zpcap_btf_prototype(const struct zpcap_btf *btf, u32 function, char text[ZPCAP_PROTOTYPE_LEN])
{
	const struct btf_type *type = type_at(btf, btf->index[function].type->type);
	const struct btf_param *parameters;
	unsigned int i;

	text[0] = '\0';
	if (!type || kind_of(type) != BTF_KIND_FUNC_PROTO)
		return;
	parameters = (const struct btf_param *)(type + 1);
	append_type(btf, type->type, text);
	append(text, " (");
	for (i = 0; i < BTF_INFO_VLEN(type->info); i++) {
		append(text, i ? ", " : "");
		append_type(btf, parameters[i].type, text);
	}
	append(text, i ? ")" : "void)");
}
