-- For wrk: predictions with new ids, and six attributes of five values each. It prints one JSON object.
-- Its argument is the pause before each request, in milliseconds.

local names = {"country", "device", "channel", "product", "merchant", "issuer"}
local id = string.rep("0", 32)
local requests, sent = {}, 0

-- Requests are built beforehand, because the client's time makes two servers look more alike.
function init(arguments)
  local pause = tonumber(arguments[1])
  if pause > 0 then
    delay = function() return pause end
  end
  for i = 1, 4096 do
    local attributes = {}
    for j, name in ipairs(names) do
      attributes[j] = string.format('"%s":"value-%d"', name, math.random(0, 4))
    end
    local body = string.format('{"eventId":"%s","score":%.6f,"attributes":{%s}}',
                               id, math.random(), table.concat(attributes, ","))
    local text = wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body)
    requests[i] = {text:match("(.*)" .. id .. "(.*)")}
  end
end

function request()
  sent = sent + 1
  local parts = requests[sent % #requests + 1]
  return parts[1] .. string.format("%016x%016x", math.random(2 ^ 31), sent) .. parts[2]
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"calls": %d, "seconds": %f, "p50_us": %d, "failures": %d}',
                      summary.requests, summary.duration / 1e6, latency:percentile(50),
                      errors.connect + errors.read + errors.write + errors.status))
end
