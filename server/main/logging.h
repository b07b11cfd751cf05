// The log: one line for each entry on standard error, whatever text the entry quotes.

#ifndef CALIBRANT_SERVER_MAIN_LOGGING_H_
#define CALIBRANT_SERVER_MAIN_LOGGING_H_

#include <spdlog/common.h>

#include <string>
#include <string_view>

namespace calibrant::server {

enum class LogFormat { kText, kJson };

// Sets up spdlog's default logger, and sends gRPC's and Protobuf's own lines through it.
void StartLogging(spdlog::level::level_enum level, LogFormat format);

// Valid UTF-8 with no control character. For JSON, fit to stand between quotes.
std::string EscapeForLog(std::string_view text, LogFormat format);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_MAIN_LOGGING_H_
