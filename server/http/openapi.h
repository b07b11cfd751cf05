// The OpenAPI 3.0 document of the HTTP routes, from the table of RPCs and the comments in proto/.

#ifndef CALIBRANT_SERVER_HTTP_OPENAPI_H_
#define CALIBRANT_SERVER_HTTP_OPENAPI_H_

#include <string>
#include <utility>
#include <vector>

#include "server/http/routes.h"

namespace calibrant::server {

// Each route comes with its RPC's name in service.proto.
std::string OpenApiDocument(const std::vector<std::pair<std::string, HttpRoute>>& routes);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_OPENAPI_H_
