/* SPDX-License-Identifier: GPL-2.0 */
/* Files that a tenant reads and writes, and never maps. A region only names one. */
#ifndef ZPCAP_TEST_STREAM_H
#define ZPCAP_TEST_STREAM_H

#include "tenant.h"

#define BLOCK		KIB(256)
#define INDEX		MIB(2)

enum access { READ, WRITE, READ_WITH_INDEX };

/* A name on the test's disk, or a whole path. Nothing is written yet. */
struct region *file_for(const struct tenant *tenant, const char *name, long size);
struct region *written(const struct tenant *tenant, const char *name, long size);

/*
 * In a worker: goes through a file once, checking each block, at a pace that an emulated
 * scanner can follow with time to spare. READ_WITH_INDEX also keeps rereading its start.
 */
long stream(struct region *file, long access);
void transfer(const struct region *file, int fd, long offset, bool writing);
/* Bytes of the current pass. */
long *progress(struct region *file);

/* Bytes of a file's start in the page cache, by mincore(), which touches none. */
long cached(const struct region *file, long size);
void uncache(const struct region *file);

#endif
