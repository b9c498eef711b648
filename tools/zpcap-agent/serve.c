// SPDX-License-Identifier: GPL-2.0
#include <microhttpd.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>

#include "lib/error.h"
#include "page.h"
#include "serve.h"

#define MOST_CLIENTS		32U
#define MOST_FROM_ONE_ADDRESS	8U
/* For the request's line and headers, which libmicrohttpd gives about half of it. */
#define CLIENT_BYTES		((size_t)16 << 10)
/* In all, as Prometheus's default. The library's own limit starts again with each byte. */
#define CLIENT_SECONDS		10U

#define TEXT_TYPE "text/plain; version=0.0.4; charset=utf-8"

static struct MHD_Daemon *server;

static struct client {
	int socket;
	__u64 deadline_ns;	/* 0 in a free slot */
} clients[MOST_CLIENTS];

static void note_connection(void *unused, struct MHD_Connection *connection, void **context,
			    enum MHD_ConnectionNotificationCode code)
{
	const union MHD_ConnectionInfo *info;
	struct client *client = *context;

	if (code == MHD_CONNECTION_NOTIFY_CLOSED) {
		if (client)
			client->deadline_ns = 0;
		return;
	}
	info = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD);
	for (client = clients; client < clients + MOST_CLIENTS; client++) {
		if (client->deadline_ns)
			continue;
		*client = (struct client){ info->connect_fd, now_ns() + CLIENT_SECONDS * NS_PER_SECOND };
		*context = client;
		return;
	}
	shutdown(info->connect_fd, SHUT_RDWR);
}

/* It takes @response over. */
static enum MHD_Result respond(struct MHD_Connection *connection, unsigned int status,
			       struct MHD_Response *response)
{
	enum MHD_Result result;

	MHD_add_response_header(must(response), MHD_HTTP_HEADER_CONTENT_TYPE, TEXT_TYPE);
	MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
	result = MHD_queue_response(connection, status, response);
	MHD_destroy_response(response);
	return result;
}

static enum MHD_Result respond_line(struct MHD_Connection *connection, unsigned int status,
				    const char *line)
{
	char *text = format("%s\n", line);

	return respond(connection, status,
		       MHD_create_response_from_buffer(strlen(text), text, MHD_RESPMEM_MUST_FREE));
}

static void release_page(void *page)
{
	page_put(page);
}

static enum MHD_Result respond_metrics(struct MHD_Connection *connection)
{
	struct page *page = page_get();

	if (!page)
		return respond_line(connection, MHD_HTTP_SERVICE_UNAVAILABLE, error_text());
	return respond(connection, MHD_HTTP_OK,
		       MHD_create_response_from_buffer_with_free_callback_cls(page->length, page->text,
									      release_page, page));
}

/* It answers as soon as the headers are in, so that no body is ever read. */
static enum MHD_Result answer(void *unused, struct MHD_Connection *connection, const char *url,
			      const char *method, const char *version, const char *body,
			      size_t *body_length, void **context)
{
	if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
		return respond_line(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "use GET");
	if (!strcmp(url, "/metrics"))
		return respond_metrics(connection);
	if (strcmp(url, "/ready") != 0)
		return respond_line(connection, MHD_HTTP_NOT_FOUND, "the figures are at /metrics");
	if (page_check_module())
		return respond_line(connection, MHD_HTTP_SERVICE_UNAVAILABLE, error_text());
	return respond_line(connection, MHD_HTTP_OK, "ready");
}

int serve_open(const char *address, const char *port)
{
	struct addrinfo *found, hints = {
		.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV | AI_PASSIVE,
		.ai_socktype = SOCK_STREAM,
	};
	int code = getaddrinfo(address, port, &hints, &found);

	if (code)
		return refuse("'%s' and '%s' are no address and port: %s", address, port,
			      gai_strerror(code));
	server = MHD_start_daemon(MHD_USE_EPOLL | (found->ai_family == AF_INET6 ? MHD_USE_IPv6 : 0),
				  0, NULL, NULL, answer, NULL,
				  MHD_OPTION_SOCK_ADDR, found->ai_addr,
				  MHD_OPTION_CONNECTION_LIMIT, MOST_CLIENTS,
				  MHD_OPTION_PER_IP_CONNECTION_LIMIT, MOST_FROM_ONE_ADDRESS,
				  MHD_OPTION_CONNECTION_MEMORY_LIMIT, CLIENT_BYTES,
				  MHD_OPTION_CONNECTION_TIMEOUT, CLIENT_SECONDS,
				  MHD_OPTION_NOTIFY_CONNECTION, note_connection, NULL,
				  MHD_OPTION_END);
	code = errno;
	freeaddrinfo(found);
	if (!server)
		return fail(code ?: EIO, "cannot listen on port %s of %s: %s", port, address,
			    strerror(code));
	return MHD_get_daemon_info(server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

int serve_step(int ms)
{
	MHD_UNSIGNED_LONG_LONG wanted;

	for (struct client *client = clients; client < clients + MOST_CLIENTS; client++)
		if (client->deadline_ns && now_ns() > client->deadline_ns)
			shutdown(client->socket, SHUT_RDWR);
	MHD_run(server);
	if (MHD_get_timeout(server, &wanted) == MHD_YES && wanted < (unsigned int)ms)
		return wanted;
	return ms;
}

void serve_close(void)
{
	MHD_stop_daemon(server);
	page_close();
}
