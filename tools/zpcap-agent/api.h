/* SPDX-License-Identifier: GPL-2.0 */
/* Requests to the API server, as the pod's service account. None of them ever waits. */
#ifndef AGENT_API_H
#define AGENT_API_H

#include <curl/curl.h>
#include <jansson.h>

#include "lib/util.h"

#define HTTP_OK			200
#define HTTP_CREATED		201
#define HTTP_UNAUTHORIZED	401
#define HTTP_FORBIDDEN		403
#define HTTP_CONFLICT		409
#define HTTP_GONE		410
#define HTTP_TOO_MANY_REQUESTS	429
#define HTTP_SERVER_ERROR	500
#define HTTP_GATEWAY_TIMEOUT	504

struct request {
	/* For a watch: takes each line as it comes, and returns false to end the request. */
	bool (*take_line)(const char *line, size_t length);
	/* @status is 0 if no whole answer came. @body is NULL unless it is JSON. */
	void (*finish)(long status, const json_t *body, const char *trouble);

	/* The rest is api.c's. */
	CURL *curl;			/* NULL while it is not running */
	struct curl_slist *headers;
	char *received;
	size_t length;
	char error[CURL_ERROR_SIZE];
};

/* Finds the server as a pod does, by KUBERNETES_SERVICE_HOST and _PORT. */
int api_open(void);
void api_close(void);

/* Asks for metadata alone, as a @kind, so that no pod's environment ever gets here. */
void api_get(struct request *request, const char *path, const char *kind, long seconds);
void api_post(struct request *request, const char *path, const json_t *body);
void api_cancel(struct request *request);

/* 0 unless it is running, and its answer has begun. */
long api_status(const struct request *request);

/* For a part of a URL. The caller frees it. */
char *api_escape(const char *text);

/* Waits up to @ms for the requests or for these descriptors, then lets the requests go on. */
void api_run(struct curl_waitfd *others, unsigned int count, int ms);

/* A member that is a string, else "". */
const char *member_text(const json_t *object, const char *key);

#endif
