// A call of an RPC that came by HTTP, from its headers to its reply.

#ifndef CALIBRANT_SERVER_HTTP_HTTP_CALL_H_
#define CALIBRANT_SERVER_HTTP_HTTP_CALL_H_

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "server/http/reply.h"
#include "server/http/sites.h"
#include "server/rpc/unary_call.h"

namespace calibrant::server {

std::optional<std::string_view> HeaderOf(MHD_Connection* connection, const char* name);

// The length that a request's headers give for its body. None if it comes in chunks.
std::optional<uint64_t> BodyLengthOf(MHD_Connection* connection);

// The connection, `id` and `query` must outlive it.
class HttpCall final : private Invocation, private UnaryCall {
 public:
  HttpCall(const UnaryMethod& method, MHD_Connection* connection, std::string_view id,
           std::string_view query);
  ~HttpCall() override { DropBody(); }

  // First the headers, then each piece of the body. A refusal from either ends the call.
  std::optional<Reply> Admit(const HostRule& hosts);
  std::optional<Reply> Receive(std::string_view piece);

  // `done` is called once, on any thread, and may lead to the call's deletion.
  void Start(std::function<void(Reply)> done);

  bool IsLarge() const { return body_.size() > InFlight::kSmallBytes; }

  // In place of Start.
  Reply Refuse(const absl::Status& status, unsigned code = 0) const;

 private:
  std::optional<std::string_view> Header(const char* name) const override {
    return HeaderOf(connection_, name);
  }
  std::chrono::system_clock::time_point Deadline() const override { return deadline_; }
  std::string Caller() const override;

  absl::StatusOr<uint64_t> Read(Message* request) override;
  absl::Status Write(const Message& response) override;
  void End(const absl::Status& status, uint64_t rows) override;

  absl::Status CheckBodyType() const;
  absl::Status ReadDeadline();
  absl::Status MakeRoom(uint64_t bytes);
  void DropBody();

  MHD_Connection* const connection_;
  InFlight* const in_flight_;
  const std::string_view id_;
  const std::string_view query_;
  const std::optional<uint64_t> length_;
  std::chrono::system_clock::time_point deadline_ = std::chrono::system_clock::time_point::max();
  std::string body_;
  uint64_t room_ = 0;  // What is reserved for the body.
  std::string answer_;
  std::function<void(Reply)> done_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_HTTP_CALL_H_
