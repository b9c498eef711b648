/* SPDX-License-Identifier: GPL-2.0 */
/* The checks. Each ends with conclude(). */
#ifndef ZPCAPCTL_CHECKS_H
#define ZPCAPCTL_CHECKS_H

/* counting.c */
void check_counts(void);
void check_fork(void);

/* reclaiming.c */
void check_anon(void);
void check_shmem(void);
void check_no_swap(void);
void check_file(void);
void check_lazy_free(void);
void check_huge(void);
void check_hot(void);

#endif
