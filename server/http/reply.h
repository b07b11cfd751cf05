// An HTTP answer, which is always JSON.

#ifndef CALIBRANT_SERVER_HTTP_REPLY_H_
#define CALIBRANT_SERVER_HTTP_REPLY_H_

#include <microhttpd.h>

#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"

namespace calibrant::server {

struct Reply {
  // With the HTTP status that Google's API guide gives for its code, unless `code` is given.
  static Reply Refusing(const absl::Status& status, unsigned code = 0);

  // It must live until the request is complete.
  MHD_Result Queue(MHD_Connection* connection);

  // For the middle of a body, where the library takes no answer. The connection must then close.
  void Interrupt(MHD_Connection* connection) const;

  unsigned code = MHD_HTTP_OK;
  std::string body;
  std::vector<std::pair<const char*, std::string>> headers{};
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_REPLY_H_
