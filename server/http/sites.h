// Keeps web pages from using the server through the browser of someone who can reach it.

#ifndef CALIBRANT_SERVER_HTTP_SITES_H_
#define CALIBRANT_SERVER_HTTP_SITES_H_

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace calibrant::server {

// A page can point its own name at this server, and its browser then takes the two for one site.
// Tokens and certificates stop that. Without them, only `Host` gives it away.
struct HostRule {
  bool any = false;
  // Also those that no public DNS can give: of one word, or of a service in Kubernetes.
  bool internal_names = false;
  // Beside IP addresses and localhost.
  std::vector<std::string> names;
};

struct SiteHeaders {
  std::optional<std::string_view> host;
  std::optional<std::string_view> origin;
  std::optional<std::string_view> fetch_site;
};

// The server has no page of its own, so every page is from elsewhere.
absl::Status CheckSite(const HostRule& rule, const SiteHeaders& headers);

// Whether a Content-Type is JSON's, which no page can send elsewhere without asking first.
bool IsJsonType(std::string_view content_type);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_SITES_H_
