#include "server/guard/address.h"

#include <netdb.h>
#include <netinet/in.h>

#include <algorithm>
#include <cstring>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

bool IsLoopbackSocket(const sockaddr_storage& socket) {
  if (socket.ss_family == AF_INET) {
    const in_addr& address = reinterpret_cast<const sockaddr_in&>(socket).sin_addr;
    return ntohl(address.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
  }
  return IN6_IS_ADDR_LOOPBACK(&reinterpret_cast<const sockaddr_in6&>(socket).sin6_addr);
}

std::string WithoutBrackets(const std::string& host) {
  return host.starts_with('[') && host.ends_with(']') ? host.substr(1, host.size() - 2) : host;
}

}  // namespace

absl::StatusOr<Address> Address::Parse(const std::string& text) {
  const size_t colon = text.rfind(':');
  Address address;
  address.host = text.substr(0, colon);
  const std::string name = WithoutBrackets(address.host);
  uint32_t port = 0;
  if (colon == std::string::npos || name.empty() ||
      (name == address.host && name.find(':') != std::string::npos) ||
      !absl::SimpleAtoi(text.substr(colon + 1), &port) || port > UINT16_MAX) {
    return absl::InvalidArgumentError(absl::StrCat(
        Quoted(text), " is not HOST:PORT, such as 127.0.0.1:50051, 0.0.0.0:50051 or [::1]:50051"));
  }
  address.port = port;
  return address;
}

absl::StatusOr<Address> Address::Resolve(const std::string& text) {
  absl::StatusOr<Address> address = Parse(text);
  if (!address.ok()) return address;
  const std::string name = WithoutBrackets(address->host);
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (int error = getaddrinfo(name.c_str(), nullptr, &hints, &found); error != 0) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot resolve ", Quoted(name), ": ", gai_strerror(error)));
  }
  for (const addrinfo* entry = found; entry != nullptr; entry = entry->ai_next) {
    sockaddr_storage socket{};
    std::memcpy(&socket, entry->ai_addr, entry->ai_addrlen);
    const auto same = [&](const sockaddr_storage& other) {
      return std::memcmp(&other, entry->ai_addr, entry->ai_addrlen) == 0;
    };
    if (std::ranges::none_of(address->sockets, same)) address->sockets.push_back(socket);
  }
  freeaddrinfo(found);
  return address;
}

bool Address::IsLoopback() const { return std::ranges::all_of(sockets, IsLoopbackSocket); }

std::string Address::WithPort(int actual_port) const {
  return absl::StrCat(host, ":", actual_port);
}

}  // namespace calibrant::server
