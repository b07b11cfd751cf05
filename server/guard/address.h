// An address to listen on, and whether other machines can reach it.

#ifndef CALIBRANT_SERVER_GUARD_ADDRESS_H_
#define CALIBRANT_SERVER_GUARD_ADDRESS_H_

#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace calibrant::server {

struct Address {
  // Takes HOST:PORT, with an IPv6 host in brackets.
  static absl::StatusOr<Address> Resolve(const std::string& text);

  // The same, but looks nothing up and leaves `sockets` empty.
  static absl::StatusOr<Address> Parse(const std::string& text);

  // Whether every one of `sockets` is a loopback address.
  bool IsLoopback() const;

  // Whether it stands for every address of the machine, and so names none.
  bool IsWildcard() const { return host == "0.0.0.0" || host == "[::]"; }

  std::string WithPort(int actual_port) const;

  std::string host;  // As it was given.
  uint16_t port = 0;
  std::vector<sockaddr_storage> sockets;  // Distinct.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_GUARD_ADDRESS_H_
