#ifndef FRESHET_SERVER_ADMIN_ORIGIN_REPORT_H_
#define FRESHET_SERVER_ADMIN_ORIGIN_REPORT_H_

#include <boost/json/array.hpp>
#include <string>
#include <vector>

#include "base/json.h"
#include "base/metrics.h"
#include "server/site/site.h"

namespace freshet {

// The queue before the origin, the limit on fetches in flight, and the reasons
// for a budget that was found.
boost::json::object OriginJson(const Site& site, bool is_failing);

// Each quota, and each limit that the origin has stated.
boost::json::array QuotasJson(Instant now, const Site& site);
void WriteQuotaMetrics(Instant now, const Site& site, MetricsPage& page);

void WriteOriginMetrics(const Site& site, MetricsPage& page);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_ORIGIN_REPORT_H_
