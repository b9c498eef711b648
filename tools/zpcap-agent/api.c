// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "api.h"
#include "lib/error.h"
#include "lib/file.h"
#include "lib/root.h"

#define ACCOUNT		"/var/run/secrets/kubernetes.io/serviceaccount"
#define TOKEN_BYTES	16384
/* A page of pods whose annotations all have the greatest size that Kubernetes allows. */
#define MOST_BYTES	(32 << 20)
#define CONNECT_SECONDS	10L
#define POST_SECONDS	15L
/* A watch is silent for minutes, so only these show that its server has gone. */
#define KEEPALIVE_SECONDS 15L

static CURLM *multi;
static char *server, *authority;

int api_open(void)
{
	const char *host = getenv("KUBERNETES_SERVICE_HOST"), *port = getenv("KUBERNETES_SERVICE_PORT");

	if (!host || !*host || !port || !*port)
		return refuse("KUBERNETES_SERVICE_HOST or _PORT is not set: run this in a pod");
	if (curl_global_init(CURL_GLOBAL_DEFAULT))
		return fail(EIO, "cannot start libcurl");
	server = strchr(host, ':') ? format("https://[%s]:%s", host, port) :
				     format("https://%s:%s", host, port);
	authority = root_path(ACCOUNT "/ca.crt");
	multi = must(curl_multi_init());
	return 0;
}

void api_close(void)
{
	curl_multi_cleanup(multi);
	curl_global_cleanup();
	free(authority);
	free(server);
}

char *api_escape(const char *text)
{
	char *escaped = must(curl_easy_escape(NULL, text, 0)), *copy = must(strdup(escaped));

	curl_free(escaped);
	return copy;
}

const char *member_text(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key)) ?: "";
}

long api_status(const struct request *request)
{
	long status = 0;

	if (request->curl)
		curl_easy_getinfo(request->curl, CURLINFO_RESPONSE_CODE, &status);
	return status;
}

/* No line ends before @searched. */
static bool hand_out_lines(struct request *request, size_t searched)
{
	char *line = request->received, *end = line + request->length, *next = line + searched;

	while ((next = memchr(next, '\n', end - next))) {
		if (!request->take_line(line, next - line))
			return false;
		line = ++next;
	}
	request->length = end - line;
	memmove(request->received, line, request->length);
	return true;
}

static size_t receive(char *bytes, size_t one, size_t count, void *user_data)
{
	struct request *request = user_data;
	size_t before = request->length;

	if (count > MOST_BYTES - before) {
		SET_TEXT(request->error, "the answer is over %d MiB", MOST_BYTES >> 20);
		return 0;
	}
	request->received = must(realloc(request->received, before + count + 1));
	memcpy(request->received + before, bytes, count);
	request->length += count;
	if (request->take_line && api_status(request) == HTTP_OK && !hand_out_lines(request, before))
		return 0;
	return count;
}

/* It frees @header. */
static void add_header(struct request *request, char *header)
{
	request->headers = must(curl_slist_append(request->headers, header));
	free(header);
}

/* The kubelet replaces the token before it expires, so it is read for each request. */
static void add_token(struct request *request)
{
	char *path = root_path(ACCOUNT "/token"), token[TOKEN_BYTES];

	if (!read_text(path, token, sizeof(token)))
		add_header(request, format("Authorization: Bearer %.*s",
					   (int)strcspn(token, "\r\n"), token));
	free(path);
}

static void start(struct request *request, const char *path, long seconds)
{
	char *url = format("%s%s", server, path);
	CURL *curl = request->curl;

	request->error[0] = '\0';
	add_token(request);
	curl_easy_setopt(curl, CURLOPT_URL, url);
	curl_easy_setopt(curl, CURLOPT_HTTPHEADER, request->headers);
	curl_easy_setopt(curl, CURLOPT_USERAGENT, "zpcap-agent/" ZPCAP_VERSION);
	curl_easy_setopt(curl, CURLOPT_CAINFO, authority);
	curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
	curl_easy_setopt(curl, CURLOPT_NOPROXY, "*");
	/* With HTTP/2, a new request could be put on the dead connection of an old one. */
	curl_easy_setopt(curl, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
	curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
	curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, CONNECT_SECONDS);
	curl_easy_setopt(curl, CURLOPT_TIMEOUT, seconds);
	curl_easy_setopt(curl, CURLOPT_TCP_KEEPALIVE, 1L);
	curl_easy_setopt(curl, CURLOPT_TCP_KEEPIDLE, KEEPALIVE_SECONDS);
	curl_easy_setopt(curl, CURLOPT_TCP_KEEPINTVL, KEEPALIVE_SECONDS);
	curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, request->error);
	curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
	curl_easy_setopt(curl, CURLOPT_WRITEDATA, request);
	curl_easy_setopt(curl, CURLOPT_PRIVATE, request);
	if (curl_multi_add_handle(multi, curl))
		must(NULL);
	free(url);
}

void api_get(struct request *request, const char *path, const char *kind, long seconds)
{
	request->curl = must(curl_easy_init());
	add_header(request, format("Accept: application/json;as=%s;g=meta.k8s.io;v=v1", kind));
	start(request, path, seconds);
}

void api_post(struct request *request, const char *path, const json_t *body)
{
	char *text = must(json_dumps(body, JSON_COMPACT));

	request->curl = must(curl_easy_init());
	curl_easy_setopt(request->curl, CURLOPT_COPYPOSTFIELDS, text);
	free(text);
	add_header(request, format("Content-Type: application/json"));
	start(request, path, POST_SECONDS);
}

void api_cancel(struct request *request)
{
	if (!request->curl)
		return;
	curl_multi_remove_handle(multi, request->curl);
	curl_easy_cleanup(request->curl);
	curl_slist_free_all(request->headers);
	free(request->received);
	request->curl = NULL;
	request->headers = NULL;
	request->received = NULL;
	request->length = 0;
}

static void conclude(struct request *request, CURLcode result)
{
	long status = result ? 0 : api_status(request);
	json_t *body = status && request->length ?
		       json_loadb(request->received, request->length, JSON_ALLOW_NUL, NULL) : NULL;
	char *trouble = result ?
			format("%s", *request->error ? request->error : curl_easy_strerror(result)) :
			format("status %ld: %.300s", status, member_text(body, "message"));

	api_cancel(request);
	request->finish(status, body, trouble);
	free(trouble);
	json_decref(body);
}

void api_run(struct curl_waitfd *others, unsigned int count, int ms)
{
	const CURLMsg *message;
	int left;

	curl_multi_poll(multi, others, count, ms, NULL);
	curl_multi_perform(multi, &left);
	while ((message = curl_multi_info_read(multi, &left))) {
		struct request *request = NULL;

		if (message->msg == CURLMSG_DONE &&
		    !curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &request) && request)
			conclude(request, message->data.result);
	}
}
