#include "server/http/sites.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

bool Admits(const HostRule& rule, std::string_view host) {
  if (rule.any || host.starts_with('[')) return true;
  host = host.substr(0, host.find(':'));
  // A browser takes a name that ends in a number for an address, and looks nothing up.
  if (host.find_first_not_of("0123456789.") == std::string_view::npos) return true;
  if (host.ends_with('.')) host.remove_suffix(1);
  const std::string name = absl::AsciiStrToLower({host.data(), host.size()});
  if (rule.internal_names && (name.find('.') == std::string::npos || name.ends_with(".svc") ||
                              name.ends_with(".svc.cluster.local"))) {
    return true;
  }
  return name == "localhost" || std::ranges::any_of(rule.names, [&](const std::string& allowed) {
           return allowed == "*" || absl::EqualsIgnoreCase(allowed, name);
         });
}

}  // namespace

absl::Status CheckSite(const HostRule& rule, const SiteHeaders& headers) {
  // "none" is an address that the user typed.
  if (headers.origin || headers.fetch_site.value_or("none") != "none") {
    return Refusal(v1::REASON_CROSS_SITE,
                   "web pages may not call this server, and the request has a browser's Origin or "
                   "Sec-Fetch-Site header");
  }
  if (!headers.host || Admits(rule, *headers.host)) return absl::OkStatus();
  return Refusal(
      v1::REASON_CROSS_SITE,
      absl::StrCat("this server has no tokens or TLS, and so does not answer to the name ",
                   Quoted(*headers.host),
                   ", which may be a web page's: use its address, or give it --http-host"));
}

bool IsJsonType(std::string_view content_type) {
  const std::string_view type = content_type.substr(0, content_type.find(';'));
  return absl::EqualsIgnoreCase(absl::StripAsciiWhitespace({type.data(), type.size()}),
                                "application/json");
}

}  // namespace calibrant::server
