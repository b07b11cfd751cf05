// A preview as text for people.

#ifndef CALIBRANT_CLIENT_CLI_REPORT_EXPLANATION_H_
#define CALIBRANT_CLIENT_CLI_REPORT_EXPLANATION_H_

#include <cstddef>
#include <optional>
#include <string>

#include "calibrant/v1/inspect.pb.h"

namespace calibrant::cli {

// With the `top` largest influences, and the sum of the others.
std::string Explanation(const v1::PreviewResponse& preview, std::optional<double> score,
                        size_t top);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_REPORT_EXPLANATION_H_
