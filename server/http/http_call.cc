#include "server/http/http_call.h"

#include <netdb.h>

#include <algorithm>
#include <array>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"
#include "server/http/json.h"
#include "server/http/routes.h"

namespace calibrant::server {
namespace {

// Bodies on their way in share the budget as one stream does, under an id that none can have.
constexpr char kArriving[] = " ";
constexpr char kTimeoutHeader[] = "X-Server-Timeout";

}  // namespace

std::optional<std::string_view> HeaderOf(MHD_Connection* connection, const char* name) {
  const char* found = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
  if (found == nullptr) return std::nullopt;
  const std::string_view value = found;
  return value.substr(0, value.find_last_not_of(" \t") + 1);
}

std::optional<uint64_t> BodyLengthOf(MHD_Connection* connection) {
  if (HeaderOf(connection, MHD_HTTP_HEADER_TRANSFER_ENCODING)) return std::nullopt;
  const std::string_view text = HeaderOf(connection, MHD_HTTP_HEADER_CONTENT_LENGTH).value_or("0");
  uint64_t length = 0;
  return absl::SimpleAtoi({text.data(), text.size()}, &length) ? length : UINT64_MAX;
}

HttpCall::HttpCall(const UnaryMethod& method, MHD_Connection* connection, std::string_view id,
                   std::string_view query)
    : Invocation(method),
      UnaryCall(method),
      connection_(connection),
      in_flight_(method.in_flight),
      id_(id),
      query_(query),
      length_(BodyLengthOf(connection)) {}

std::optional<Reply> HttpCall::Admit(const HostRule& hosts) {
  absl::Status status = CheckSite(
      hosts,
      {Header(MHD_HTTP_HEADER_HOST), Header(MHD_HTTP_HEADER_ORIGIN), Header("Sec-Fetch-Site")});
  // A stranger's body gets no memory.
  if (status.ok()) status = Authorize().status();
  if (status.ok()) status = CheckSize(length_.value_or(0));
  if (status.ok()) status = ReadDeadline();
  if (!status.ok()) return Refuse(status);
  status = CheckBodyType();
  if (!status.ok()) return Refuse(status, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE);
  return std::nullopt;
}

absl::Status HttpCall::CheckBodyType() const {
  const std::optional<std::string_view> type = Header(MHD_HTTP_HEADER_CONTENT_TYPE);
  if (type ? !IsJsonType(*type) : length_ != 0) {
    return Refusal(v1::REASON_INVALID_VALUE,
                   "a body is JSON, and needs the header \"Content-Type: application/json\"; with "
                   "curl, add -H 'Content-Type: application/json' or use --json in place of -d");
  }
  if (Header(MHD_HTTP_HEADER_CONTENT_ENCODING).value_or("identity") == "identity") {
    return absl::OkStatus();
  }
  return Refusal(v1::REASON_INVALID_VALUE,
                 "a body cannot be compressed: leave out Content-Encoding");
}

absl::Status HttpCall::ReadDeadline() {
  const std::optional<std::string_view> text = Header(kTimeoutHeader);
  if (!text) return absl::OkStatus();
  double seconds = 0;
  if (!absl::SimpleAtod({text->data(), text->size()}, &seconds) ||
      !(seconds > 0 && seconds <= 86'400)) {
    return Refusal(
        v1::REASON_INVALID_VALUE,
        absl::StrCat(kTimeoutHeader, " is a number of seconds above 0 and up to 86400, not ",
                     Quoted(*text)));
  }
  deadline_ = std::chrono::system_clock::now() +
              std::chrono::ceil<std::chrono::microseconds>(std::chrono::duration<double>(seconds));
  return absl::OkStatus();
}

std::optional<Reply> HttpCall::Receive(std::string_view piece) {
  if (const absl::Status status = MakeRoom(body_.size() + piece.size()); !status.ok()) {
    DropBody();
    return Refuse(status);
  }
  body_ += piece;
  return std::nullopt;
}

// It follows what has come, so that a length which is only claimed holds nothing.
absl::Status HttpCall::MakeRoom(uint64_t bytes) {
  if (bytes <= room_) return absl::OkStatus();
  CALIBRANT_RETURN_IF_ERROR(CheckSize(bytes));
  const uint64_t room =
      std::max(bytes, std::min(2 * room_, length_.value_or(method().max_message_bytes)));
  in_flight_->Release(kArriving, std::exchange(room_, 0));
  CALIBRANT_RETURN_IF_ERROR(in_flight_->Reserve(kArriving, room));
  room_ = room;
  body_.reserve(room);
  return absl::OkStatus();
}

void HttpCall::DropBody() {
  std::string().swap(body_);
  in_flight_->Release(kArriving, std::exchange(room_, 0));
}

void HttpCall::Start(std::function<void(Reply)> done) {
  done_ = std::move(done);
  RestartClock();
  Run(this);
}

Reply HttpCall::Refuse(const absl::Status& status, unsigned code) const {
  Record(status, 0);
  return Reply::Refusing(status, code);
}

std::string HttpCall::Caller() const {
  const sockaddr* address =
      MHD_get_connection_info(connection_, MHD_CONNECTION_INFO_CLIENT_ADDRESS)->client_addr;
  std::array<char, NI_MAXHOST> host{};
  getnameinfo(address, address->sa_family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6),
              host.data(), host.size(), nullptr, 0, NI_NUMERICHOST);
  return host.data();
}

absl::StatusOr<uint64_t> HttpCall::Read(Message* request) {
  const uint64_t size = body_.size();
  absl::Status status = ReadHttpRequest(id_, query_, body_, request);
  DropBody();
  if (!status.ok()) return status;
  return size;
}

absl::Status HttpCall::Write(const Message& response) {
  answer_.reserve(256);  // Enough for a prediction.
  WriteJson(response, &answer_);
  answer_ += '\n';
  return absl::OkStatus();
}

void HttpCall::End(const absl::Status& status, uint64_t rows) {
  Record(status, rows);
  std::exchange(done_, nullptr)(status.ok() ? Reply{MHD_HTTP_OK, std::move(answer_)}
                                            : Reply::Refusing(status));
}

}  // namespace calibrant::server
