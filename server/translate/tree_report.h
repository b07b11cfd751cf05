#ifndef CALIBRANT_SERVER_TRANSLATE_TREE_REPORT_H_
#define CALIBRANT_SERVER_TRANSLATE_TREE_REPORT_H_

#include "calibrant/v1/report.pb.h"
#include "core/forecaster.h"

namespace calibrant::server {

// Sets `trees`, if they are on.
void FillTreeReport(const core::Forecaster& forecaster, v1::Report* report);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_TRANSLATE_TREE_REPORT_H_
