/* SPDX-License-Identifier: GPL-2.0 */
/* Turns zpcapctl's notes into events on their pods, once each. */
#ifndef AGENT_EVENTS_H
#define AGENT_EVENTS_H

void events_open(const char *node);

/* Posts the next event, if one is due. */
void events_step(void);

void events_close(void);

#endif
