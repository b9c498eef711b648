// SPDX-License-Identifier: GPL-2.0
//
// shop.js PORT CORPUS RECORDS: serves records of the corpus from the heap. See ../ask.c.
'use strict';

const [port, path, count] = process.argv.slice(2);
const corpus = require('fs').readFileSync(path);
const records = new Map();

for (let key = 0, end = Number(count); key < end; key++) {
	const start = key * 7919 % (corpus.length - 2560);

	// From a Buffer, as a slice of a string would share the corpus's memory.
	records.set(key, {text: corpus.latin1Slice(start, start + 512 + key * 613 % 2048), hits: 0});
}

require('http').createServer((request, response) => {
	const record = records.get(Number(request.url.slice(1)));

	record.hits++;
	response.setHeader('Content-Type', 'text/plain');
	response.end(record.text);
}).listen(Number(port), '127.0.0.1');
