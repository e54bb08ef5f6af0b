-- Sends the credentials in the file given after "--", one after another and round again.
local requests, position = {}, 0

function init(args)
  for line in io.lines(args[1]) do
    local name, value = line:match("^(.-): (.*)$")
    requests[#requests + 1] = wrk.format(nil, nil, { [name] = value })
  end
end

function request()
  position = position % #requests + 1
  return requests[position]
end
