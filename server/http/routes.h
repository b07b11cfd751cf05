// Which RPC a method and a path name, and the request that the path, query and body make.

#ifndef CALIBRANT_SERVER_HTTP_ROUTES_H_
#define CALIBRANT_SERVER_HTTP_ROUTES_H_

#include <google/protobuf/message.h>

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace calibrant::server {

struct HttpRoute {
  static constexpr std::string_view kId = "{id}";

  // Takes such as "POST /v1/streams/{id}:predict".
  explicit HttpRoute(std::string_view text);

  bool TakesBody() const { return verb == "POST" || verb == "PATCH"; }

  std::string verb;
  std::string path;
  bool has_id;
  // The path around its id. With no id, it is all `before`.
  std::string before;
  std::string after;
};

struct RouteMatch {
  const HttpRoute* route = nullptr;
  std::string_view id;  // Still percent-encoded.
  std::string allowed;  // With no route, the methods that the path does have.
};

// An id may hold `/` and `:`. If its end then reads as part of a route, as in `a/report`, it is
// taken for that unless it is percent-encoded.
RouteMatch MatchRoute(std::span<const HttpRoute> routes, std::string_view verb,
                      std::string_view path);

// `id` and `query` are percent-encoded, and any of the three may be empty. They may each name the
// stream, if they agree. Any other field may be given only once.
absl::Status ReadHttpRequest(std::string_view id, std::string_view query, std::string_view body,
                             google::protobuf::Message* request);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_ROUTES_H_
