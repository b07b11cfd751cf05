// Who may call the server: its tokens and its certificates, as their files last validly had them.

#ifndef CALIBRANT_SERVER_GUARD_GUARD_H_
#define CALIBRANT_SERVER_GUARD_GUARD_H_

#include <optional>
#include <string>

#include "absl/status/status.h"
#include "server/guard/certificates.h"
#include "server/guard/reloadable.h"
#include "server/guard/tokens.h"

namespace calibrant::server {

// Paths. An empty one turns its feature off.
struct GuardOptions {
  std::string tokens_file;
  std::string tls_cert;
  std::string tls_key;
  std::string tls_client_ca;
  // For calls to other nodes. Each has a default among the above.
  std::string peer_cert;
  std::string peer_key;
  std::string peer_ca;
};

class Guard {
 public:
  Guard(const GuardOptions& options, bool has_peers);

  // Reads the files for the first time. It must succeed before anything else is used.
  absl::Status Load();

  // Takes up files that have changed, and logs what came of it. For one thread at a time.
  void Reload();

  // Each is null if its feature is off.
  const Reloadable<Tokens>* tokens() const { return tokens_ ? &*tokens_ : nullptr; }
  const Reloadable<Certificates>* certificates() const {
    return certificates_ ? &*certificates_ : nullptr;
  }
  const Reloadable<Certificates>* peer_certificates() const {
    return peer_certificates_ ? &*peer_certificates_ : nullptr;
  }

 private:
  std::optional<Reloadable<Tokens>> tokens_;
  std::optional<Reloadable<Certificates>> certificates_;
  std::optional<Reloadable<Certificates>> peer_certificates_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_GUARD_GUARD_H_
