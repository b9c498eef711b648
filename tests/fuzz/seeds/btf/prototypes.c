// SPDX-License-Identifier: GPL-2.0
/* Compiled only for its BTF, which has most kinds of type. */

struct opaque;

enum order { SMALL, LARGE };

struct folio {
	union {
		unsigned long flags;
		char bytes[8];
	};
	struct opaque *owner;
};

struct folio first;

int plain(struct folio *folio, unsigned long address)
{
	return folio->flags == address;
}

void varied(const struct opaque **list, enum order order, _Bool wait, short count, __builtin_va_list rest)
{
}

struct folio *none(void)
{
	return &first;
}
