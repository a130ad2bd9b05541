-- Sends the NUL-separated requests of the file named by the first argument, round and round.
local requests, position = {}, 0

function init(arguments)
  local file = assert(io.open(arguments[1], "rb"))
  for text in file:read("*a"):gmatch("%Z+") do requests[#requests + 1] = text end
  file:close()
  if #requests == 1 then
    -- Without a `request` function, wrk formats one request and then stays out of Lua.
    wrk.format = function() return requests[1] end
  else
    request = function()
      position = position % #requests + 1
      return requests[position]
    end
  end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"answers": %d, "bytes": %d, "us": %d, "errors": %d, "p50": %d, "p99": %d}',
    summary.requests, summary.bytes, summary.duration,
    errors.connect + errors.read + errors.write + errors.status + errors.timeout,
    latency:percentile(50), latency:percentile(99)))
end
