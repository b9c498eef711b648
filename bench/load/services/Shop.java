// SPDX-License-Identifier: GPL-2.0

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/** Shop PORT CORPUS RECORDS: serves records of the corpus from the heap. See ../ask.c. */
public class Shop {
	static class Entry {
		String text;
		long hits;
	}

	static final Map<Integer, Entry> records = new HashMap<>();

	static void show(HttpExchange exchange) throws IOException {
		Entry entry = records.get(Integer.valueOf(exchange.getRequestURI().getPath().substring(1)));
		byte[] body = entry.text.getBytes(StandardCharsets.ISO_8859_1);

		entry.hits++;
		exchange.sendResponseHeaders(200, body.length);
		exchange.getResponseBody().write(body);
		exchange.close();
	}

	public static void main(String[] arguments) throws IOException {
		byte[] corpus = Files.readAllBytes(Path.of(arguments[1]));

		for (int key = 0, end = Integer.parseInt(arguments[2]); key < end; key++) {
			Entry entry = new Entry();

			entry.text = new String(corpus, (int)(key * 7919L % (corpus.length - 2560)),
						512 + key * 613 % 2048, StandardCharsets.ISO_8859_1);
			records.put(key, entry);
		}

		HttpServer server = HttpServer.create(
			new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0])), 0);

		server.createContext("/", Shop::show);
		server.start();
	}
}
