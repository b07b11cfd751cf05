#include "server/http/reply.h"

#include <gnutls/gnutls.h>
#include <sys/socket.h>

#include <array>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"
#include "server/http/json.h"
#include "server/rpc/invocation.h"

namespace calibrant::server {
namespace {

constexpr std::array<std::pair<const char*, const char*>, 3> kCommonHeaders = {{
    {MHD_HTTP_HEADER_CONTENT_TYPE, "application/json"},
    {MHD_HTTP_HEADER_CACHE_CONTROL, "no-store"},
    {"X-Content-Type-Options", "nosniff"},
}};

unsigned HttpCodeOf(const absl::Status& status) {
  switch (status.code()) {
    case absl::StatusCode::kInvalidArgument:
    case absl::StatusCode::kFailedPrecondition:
    case absl::StatusCode::kOutOfRange:
      return MHD_HTTP_BAD_REQUEST;
    case absl::StatusCode::kUnauthenticated:
      return MHD_HTTP_UNAUTHORIZED;
    case absl::StatusCode::kPermissionDenied:
      return MHD_HTTP_FORBIDDEN;
    case absl::StatusCode::kNotFound:
      return MHD_HTTP_NOT_FOUND;
    case absl::StatusCode::kAlreadyExists:
    case absl::StatusCode::kAborted:
      return MHD_HTTP_CONFLICT;
    case absl::StatusCode::kResourceExhausted:
      return ReasonOf(status) == v1::REASON_MESSAGE_LIMIT ? MHD_HTTP_CONTENT_TOO_LARGE
                                                          : MHD_HTTP_TOO_MANY_REQUESTS;
    case absl::StatusCode::kUnavailable:
      return MHD_HTTP_SERVICE_UNAVAILABLE;
    case absl::StatusCode::kDeadlineExceeded:
      return MHD_HTTP_GATEWAY_TIMEOUT;
    default:
      return MHD_HTTP_INTERNAL_SERVER_ERROR;
  }
}

}  // namespace

Reply Reply::Refusing(const absl::Status& status, unsigned code) {
  if (code == 0) code = HttpCodeOf(status);
  Reply reply{code, absl::StrCat(R"({"error":{"code":)", code, R"(,"message":)")};
  WriteJsonString(MessageOf(status), &reply.body);
  const std::string reason = ReasonNameOf(status);
  absl::StrAppend(&reply.body, R"(,"reason":")",
                  reason.empty() ? absl::StatusCodeToString(status.code()) : reason, "\"}}\n");
  if (code == MHD_HTTP_UNAUTHORIZED) {
    reply.headers.emplace_back(MHD_HTTP_HEADER_WWW_AUTHENTICATE, R"(Bearer realm="calibrant")");
  } else if (code == MHD_HTTP_SERVICE_UNAVAILABLE) {
    reply.headers.emplace_back(MHD_HTTP_HEADER_RETRY_AFTER, "1");
  }
  return reply;
}

MHD_Result Reply::Queue(MHD_Connection* connection) {
  MHD_Response* response =
      MHD_create_response_from_buffer(body.size(), body.data(), MHD_RESPMEM_PERSISTENT);
  if (response == nullptr) return MHD_NO;
  for (const auto& [name, value] : kCommonHeaders) MHD_add_response_header(response, name, value);
  for (const auto& [name, value] : headers) MHD_add_response_header(response, name, value.c_str());
  const MHD_Result result = MHD_queue_response(connection, code, response);
  MHD_destroy_response(response);
  return result;
}

void Reply::Interrupt(MHD_Connection* connection) const {
  std::string text = absl::StrCat("HTTP/1.1 ", code, " ", MHD_get_reason_phrase_for(code),
                                  "\r\nConnection: close\r\nContent-Length: ", body.size(), "\r\n");
  for (const auto& [name, value] : kCommonHeaders)
    absl::StrAppend(&text, name, ": ", value, "\r\n");
  for (const auto& [name, value] : headers) absl::StrAppend(&text, name, ": ", value, "\r\n");
  absl::StrAppend(&text, "\r\n", body);
  if (const auto* tls = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_GNUTLS_SESSION)) {
    gnutls_record_send(static_cast<gnutls_session_t>(tls->tls_session), text.data(), text.size());
  } else {
    send(MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
         text.data(), text.size(), MSG_NOSIGNAL);
  }
}

}  // namespace calibrant::server
