// SPDX-License-Identifier: GPL-2.0
// node sessions.js SESSIONS RATE SECONDS
//
// A garbage-collected service, as a load that follows load.h. It answers from a
// cache of sessions, by skewed keys, and every tenth request replaces one.
'use strict';
const fs = require('fs');

const ZIPF_EXPONENT = 1.1, TICK_MS = 100;
const [count, rate, seconds] = process.argv.slice(2).map(Number);
const sessions = new Map(), requests = [];
let seed = 1;

function skewedKey() {
	const power = 1 - ZIPF_EXPONENT;

	seed = seed * 48271 % 2147483647;
	return Math.floor((1 + seed / 2147483647 * (count ** power - 1)) ** (1 / power)) - 1;
}

function store(id) {
	const notes = Buffer.alloc(900, `notes on ${id}; `).toString('latin1');

	sessions.set(id, { id, user: `user-${id}`, cart: [id % 7, id % 11], notes });
}

function serve(request) {
	const id = skewedKey();

	if (request % 10 === 0)
		store(id);
	if (!JSON.stringify(sessions.get(id)).startsWith(`{"id":${id},`))
		throw new Error(`session ${id} reads back wrong`);
}

function tick(start) {
	const due = Math.min(performance.now() - start, seconds * 1000) * rate / 1000;

	while (requests.length < due) {
		const began = performance.now();

		serve(requests.length);
		requests.push([Math.round(began - start), Math.round((performance.now() - began) * 1000)]);
	}
	if (requests.length < rate * seconds)
		setTimeout(tick, TICK_MS, start);
	else
		console.log(JSON.stringify({ requests }));
}

for (let id = 0; id < count; id++)
	store(id);
console.log('ready');
fs.readSync(0, Buffer.alloc(1));
tick(performance.now());
