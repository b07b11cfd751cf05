// The listening sockets of one port.
//
// gRPC's own listener closes only together with the server, which then answers late calls with
// CANCELLED, a code that no client retries. This one can close first. It also names the cause of a
// failed bind, and leaves descriptors for the store however many connections come.

#ifndef CALIBRANT_SERVER_RPC_LISTENER_H_
#define CALIBRANT_SERVER_RPC_LISTENER_H_

#include <functional>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "server/guard/address.h"

namespace calibrant::server {

class Listener {
 public:
  // Owns `connection` from then on.
  using Handler = std::function<void(int listener, int connection)>;

  // Takes the port, but refuses connections until Start. A failure names `flag`.
  static absl::StatusOr<std::unique_ptr<Listener>> Bind(const Address& address, const char* flag);

  // No handler runs after this.
  ~Listener();

  absl::Status Start(Handler handle);

  // HOST:PORT, with the port that was picked in place of 0.
  std::string address() const { return address_.WithPort(address_.port); }
  int port() const { return address_.port; }

 private:
  Listener(Address address, const char* flag) : address_(std::move(address)), flag_(flag) {}

  // Returns errno, or 0.
  int BindSocket(sockaddr_storage target);
  absl::Status Failure(int error) const;
  void Accept(const std::stop_token& stop, const Handler& handle);

  Address address_;
  const char* flag_;
  std::vector<int> sockets_;
  std::jthread thread_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_LISTENER_H_
