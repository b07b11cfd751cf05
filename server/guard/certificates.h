// One side's TLS files, checked before any handshake depends on them.

#ifndef CALIBRANT_SERVER_GUARD_CERTIFICATES_H_
#define CALIBRANT_SERVER_GUARD_CERTIFICATES_H_

#include <string>

#include "absl/status/status.h"

namespace calibrant::server {

// All in PEM.
struct Certificates {
  // The flags that name the files. `authorities` is null if there is no such file.
  struct Names {
    const char* chain;
    const char* key;
    const char* authorities;
  };

  // Says which file is unusable and why: unreadable, cut short, expired, or not the key's own.
  absl::Status Check(const Names& names) const;

  std::string chain;
  std::string key;
  std::string authorities;  // Those that vouch for the other side.
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_GUARD_CERTIFICATES_H_
