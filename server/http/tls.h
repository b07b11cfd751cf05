// TLS for the HTTP port, with whichever certificates are current at each handshake. Thread-safe.

#ifndef CALIBRANT_SERVER_HTTP_TLS_H_
#define CALIBRANT_SERVER_HTTP_TLS_H_

#include <gnutls/gnutls.h>

#include <memory>
#include <mutex>

#include "absl/status/status.h"
#include "server/guard/certificates.h"
#include "server/guard/reloadable.h"

namespace calibrant::server {

class HttpTls {
 public:
  using Credentials = std::shared_ptr<gnutls_certificate_credentials_st>;

  // What gRPC allows: TLS 1.2 or later, forward secrecy, AEAD, and keys of 112 bits' strength.
  static constexpr char kPriorities[] =
      "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2:-KX-ALL:+ECDHE-ECDSA:+ECDHE-RSA:-MAC-ALL:+AEAD:"
      "%PROFILE_MEDIUM";

  explicit HttpTls(const Reloadable<Certificates>* certificates) : certificates_(certificates) {}

  // Takes up certificates that have changed. It must succeed once before Prepare.
  absl::Status Refresh();

  // For a session before its handshake. The result must be kept as long as the session is used.
  Credentials Prepare(gnutls_session_t session);

 private:
  const Reloadable<Certificates>* certificates_;

  std::mutex mutex_;
  std::shared_ptr<const Certificates> last_seen_;
  Credentials credentials_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_TLS_H_
