#include "server/http/connection.h"

#include <strings.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"
#include "server/rpc/transfer_watch.h"

namespace calibrant::server {
namespace {

// A proxy might take such a body to end elsewhere than the library does.
bool HasDoubtfulLength(MHD_Connection* connection) {
  int lengths = 0;
  MHD_get_connection_values(
      connection, MHD_HEADER_KIND,
      [](void* count, MHD_ValueKind /*kind*/, const char* name, const char* value) {
        int& found = *static_cast<int*>(count);
        if (strcasecmp(name, MHD_HTTP_HEADER_CONTENT_LENGTH) == 0) ++found;
        if (strcasecmp(name, MHD_HTTP_HEADER_TRANSFER_ENCODING) == 0) {
          found += strcasecmp(value, "chunked") == 0 ? 1 : 2;
        }
        return MHD_YES;
      },
      &lengths);
  return lengths > 1;
}

absl::Status NotServing() {
  return Refusal(v1::REASON_NOT_SERVING, "the server is not serving; retry with the same ids");
}

}  // namespace

HttpConnection::HttpConnection(HttpPort* port, MHD_Connection* connection)
    : port_(*port),
      connection_(connection),
      watched_(port->watch.Begin(
          MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd)) {
  watched_->Allow(port_.options.timeout);
  if (!port_.tls) return;
  credentials_ = port_.tls->Prepare(static_cast<gnutls_session_t>(
      MHD_get_connection_info(connection, MHD_CONNECTION_INFO_GNUTLS_SESSION)->tls_session));
}

HttpConnection::~HttpConnection() {
  if (left_input_) port_.watch.Linger(watched_->socket());
  port_.watch.End(watched_);
}

void HttpConnection::Begin(const char* target) {
  watched_->Allow(port_.options.timeout);
  stage_ = Stage::kHeaders;
  target_ = target;
  step_bytes_ = 0;
  left_input_ = true;
  // With hundreds of parameters the library runs out of memory, and then answers nothing.
  constexpr int kMostParameters = 64;
  if (std::ranges::count(target_, '&') < kMostParameters) return;
  RefuseUnrouted(Refusal(v1::REASON_INVALID_VALUE,
                         absl::StrCat("a query has at most ", kMostParameters, " parameters")),
                 MHD_HTTP_BAD_REQUEST)
      .Interrupt(connection_);
  stage_ = Stage::kAnswered;
  watched_->Allow({});
}

MHD_Result HttpConnection::Continue(std::string_view verb, std::string_view piece) {
  switch (stage_) {
    case Stage::kHeaders:
      return TakeHeaders(verb);
    case Stage::kBody:
      if (!piece.empty()) return TakePiece(piece);
      left_input_ = false;
      return reply_ ? Answer() : StartCall();
    case Stage::kRunning:
      return Answer();
    default:
      return MHD_NO;
  }
}

void HttpConnection::Complete() {
  call_.reset();
  reply_.reset();
  watched_->Allow(port_.options.idle_timeout);
}

MHD_Result HttpConnection::TakeHeaders(std::string_view verb) {
  stage_ = Stage::kBody;
  if (HasDoubtfulLength(connection_)) {
    reply_ = RefuseUnrouted(Refusal(v1::REASON_INVALID_VALUE,
                                    "give one Content-Length, or \"Transfer-Encoding: chunked\""),
                            MHD_HTTP_BAD_REQUEST);
    return Answer();
  }
  Route(verb);
  if (!reply_) return MHD_YES;
  // An answer before the body's end closes the connection, which a small body is not worth.
  const bool reads_on = BodyLengthOf(connection_).value_or(UINT64_MAX) <= InFlight::kSmallBytes &&
                        reply_->code != MHD_HTTP_CONTENT_TOO_LARGE &&
                        !HeaderOf(connection_, MHD_HTTP_HEADER_EXPECT);
  return reads_on ? MHD_YES : Answer();
}

void HttpConnection::Route(std::string_view verb) {
  const std::string_view target = target_;
  const std::string_view path = target.substr(0, target.find('?'));
  const RouteMatch match = MatchRoute(port_.routes, verb, path);
  if (match.route == nullptr) {
    const bool has_path = !match.allowed.empty();
    const std::string advice =
        has_path ? "it takes " + match.allowed : "GET /openapi.json lists the routes";
    reply_ = RefuseUnrouted(
        Refusal(v1::REASON_UNKNOWN_ROUTE,
                absl::StrCat("there is no ", Quoted(verb), " of ", Quoted(path), "; ", advice)),
        has_path ? MHD_HTTP_METHOD_NOT_ALLOWED : MHD_HTTP_NOT_FOUND);
    if (has_path) reply_->headers.emplace_back(MHD_HTTP_HEADER_ALLOW, match.allowed);
  } else if (const size_t index = match.route - port_.routes.data(); index < port_.methods.size()) {
    const std::string_view query = target.substr(std::min(target.size(), path.size() + 1));
    reply_ = call_.emplace(port_.methods[index], connection_, match.id, query).Admit(port_.hosts);
  } else if (std::string_view(kOpenApiRoute).ends_with(path)) {
    reply_ = Reply{MHD_HTTP_OK, port_.openapi};
  } else {
    reply_ = port_.serving ? Reply{MHD_HTTP_OK, "{\"status\":\"SERVING\"}\n"}
                           : Reply::Refusing(NotServing());
  }
}

Reply HttpConnection::RefuseUnrouted(const absl::Status& status, unsigned code) const {
  port_.unrouted->Record(status.code(), ReasonOf(status), {}, 0);
  return Reply::Refusing(status, code);
}

MHD_Result HttpConnection::TakePiece(std::string_view piece) {
  if (reply_) return MHD_YES;
  step_bytes_ += piece.size();
  if (step_bytes_ >= TransferWatch::kStepBytes) {
    step_bytes_ = 0;
    watched_->Allow(port_.options.timeout);
  }
  reply_ = call_->Receive(piece);
  if (!reply_) return MHD_YES;
  reply_->Interrupt(connection_);
  return MHD_NO;
}

MHD_Result HttpConnection::StartCall() {
  ++port_.running_calls;
  if (port_.closing) {
    --port_.running_calls;
    reply_ = call_->Refuse(NotServing());
    return Answer();
  }
  stage_ = Stage::kRunning;
  watched_->Excuse();
  one_has_come_ = false;
  const auto start = [this] {
    call_->Start([this](Reply reply) {
      reply_ = std::move(reply);
      Meet();
    });
  };
  call_->IsLarge() ? port_.reader.Post(start) : start();
  // Most predictions end on this thread, and so need no suspension.
  if (one_has_come_) {
    --port_.running_calls;
    return Answer();
  }
  MHD_suspend_connection(connection_);
  Meet();
  return MHD_YES;
}

// Whichever comes second resumes the connection, which may be gone from then on.
void HttpConnection::Meet() {
  if (!one_has_come_.exchange(true)) return;
  HttpPort& port = port_;
  MHD_resume_connection(connection_);
  --port.running_calls;
}

MHD_Result HttpConnection::Answer() {
  stage_ = Stage::kAnswered;
  call_.reset();
  watched_->Allow(port_.options.timeout * (1 + reply_->body.size() / TransferWatch::kStepBytes));
  // The client's next connection may then go to another server.
  if (!port_.serving) reply_->headers.emplace_back(MHD_HTTP_HEADER_CONNECTION, "close");
  return reply_->Queue(connection_);
}

}  // namespace calibrant::server
