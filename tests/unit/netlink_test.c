// SPDX-License-Identifier: GPL-2.0
/* Replies that no sound kernel sends. */
#include <stdint.h>
#include <kselftest_harness.h>

#include "fake_socket.h"
#include "lib/error.h"

static __u32 buffer[64];

static struct nlmsghdr *start_reply(__u16 type, size_t header_size)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(&buffer[1]);

	message->nlmsg_type = type;
	mnl_nlmsg_put_extra_header(message, header_size);
	return message;
}

/* Looks the family up, and gets the first @length bytes of that reply. */
static int look_up(__u16 length)
{
	__u8 *bytes = (__u8 *)&buffer[1] - 2;

	bytes[0] = length;
	bytes[1] = 0;
	fake_socket = (typeof(fake_socket)){ bytes, 2 + length, .answers_lookups = true };
	return netlink_family();
}

static struct nlmsghdr *start_error(int error)
{
	struct nlmsghdr *message = start_reply(NLMSG_ERROR, sizeof(struct nlmsgerr));
	struct nlmsgerr *status = mnl_nlmsg_get_payload(message);

	status->error = error;
	return message;
}

TEST(a_length_that_is_negative_as_an_int_is_not_followed)
{
	start_reply(GENL_ID_CTRL, GENL_HDRLEN)->nlmsg_len = 0xe1e10014;
	EXPECT_EQ(-EIO, look_up(20));
}

TEST(a_last_message_needs_a_status_that_is_an_errno)
{
	EXPECT_EQ(-EBADMSG, look_up(start_reply(NLMSG_DONE, 0)->nlmsg_len));
	EXPECT_EQ(-EBADMSG, look_up(start_error(INT32_MIN)->nlmsg_len));
}

TEST(a_text_with_no_end_is_left_out)
{
	struct nlmsghdr *message = start_error(-EBUSY);

	mnl_attr_put(message, NLMSGERR_ATTR_MSG, 4, "text");
	EXPECT_EQ(-EBUSY, look_up(message->nlmsg_len));
	EXPECT_STREQ("the kernel refused: Device or resource busy", error_text());
}

TEST(so_is_one_that_ends_beyond_its_message)
{
	struct nlmsghdr *message = start_error(-EBUSY);

	mnl_attr_put_strz(message, NLMSGERR_ATTR_MSG, "abc");
	/* The first reply leaves the NUL in the buffer. */
	EXPECT_EQ(-EBUSY, look_up(message->nlmsg_len));
	EXPECT_STREQ("abc", error_text());
	message->nlmsg_len--;
	EXPECT_EQ(-EBUSY, look_up(message->nlmsg_len));
	EXPECT_STREQ("the kernel refused: Device or resource busy", error_text());
}

TEST(a_number_of_the_wrong_size_is_left_out)
{
	struct nlmsghdr *message = start_reply(GENL_ID_CTRL, GENL_HDRLEN);

	mnl_attr_put_u8(message, CTRL_ATTR_MAXATTR, ZPCAP_A_MAX);
	EXPECT_EQ(-EIO, look_up(message->nlmsg_len));
	EXPECT_FALSE(netlink_knows(ZPCAP_A_ID));
}

TEST_HARNESS_MAIN
