/* SPDX-License-Identifier: GPL-2.0 */
/* The HTTP server: /metrics, and /ready for the kubelet. It serves only what is written already. */
#ifndef AGENT_SERVE_H
#define AGENT_SERVE_H

/* @address is in numbers. Returns a descriptor to poll. */
int serve_open(const char *address, const char *port);

/* Returns the most milliseconds that may pass before the next call, up to @ms. */
int serve_step(int ms);

void serve_close(void);

#endif
