#include "server/rpc/tls_credentials.h"

#include <grpc/grpc.h>
#include <grpc/grpc_security.h>

#include <mutex>

namespace calibrant::server {
namespace {

// gRPC's file watcher would take up a bad file and fail every handshake, so this uses the C API's
// fetcher, which the C++ API does not expose.
class TlsCredentials final : public grpc::ServerCredentials {
 public:
  explicit TlsCredentials(const Reloadable<Certificates>* certificates)
      : certificates_(certificates) {}

  // Tokens are checked by the handlers.
  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>& /*processor*/) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    const auto request = certificates_->Get()->authorities.empty()
                             ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                             : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY;
    grpc_server_credentials* credentials = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(request, Fetch, this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  static grpc_ssl_certificate_config_reload_status Fetch(
      void* data, grpc_ssl_server_certificate_config** config) {
    auto& self = *static_cast<TlsCredentials*>(data);
    const std::lock_guard lock(self.mutex_);
    const std::shared_ptr<const Certificates>& latest = self.certificates_->Get();
    if (latest == self.in_use_) return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    self.in_use_ = latest;
    const grpc_ssl_pem_key_cert_pair pair{latest->key.c_str(), latest->chain.c_str()};
    // gRPC insists on authorities even where it asks for no client certificate, and never uses
    // them.
    const std::string& authorities =
        latest->authorities.empty() ? latest->chain : latest->authorities;
    *config = grpc_ssl_server_certificate_config_create(authorities.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  const Reloadable<Certificates>* certificates_;

  std::mutex mutex_;
  std::shared_ptr<const Certificates> in_use_;
};

}  // namespace

std::shared_ptr<grpc::ServerCredentials> NewTlsCredentials(
    const Reloadable<Certificates>* certificates) {
  return std::make_shared<TlsCredentials>(certificates);
}

}  // namespace calibrant::server
