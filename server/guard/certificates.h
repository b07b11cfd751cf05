// The server's TLS files, checked before any handshake depends on them.

#ifndef CALIBRANT_SERVER_GUARD_CERTIFICATES_H_
#define CALIBRANT_SERVER_GUARD_CERTIFICATES_H_

#include <string>

#include "absl/status/status.h"

namespace calibrant::server {

// All in PEM.
struct Certificates {
  // Says which file is unusable and why: unreadable, cut short, expired, or not the key's own.
  absl::Status Check(bool mutual) const;

  std::string chain;
  std::string key;
  std::string client_authorities;  // For mutual TLS.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_GUARD_CERTIFICATES_H_
