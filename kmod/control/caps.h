/* SPDX-License-Identifier: GPL-2.0 */
#ifndef ZPCAP_CAPS_H
#define ZPCAP_CAPS_H

int zpcap_caps_apply(void);

#endif
