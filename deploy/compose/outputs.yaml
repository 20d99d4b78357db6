
# The stack's servers, as an agent's container reaches them. Append this to the site file.
mqtt: {host: mosquitto, username: agent, password: "${MQTT_PASSWORD}"}
influxdb: {url: "http://influxdb:8086", database: pumps, username: agent, password: "${INFLUXDB_PASSWORD}"}
web: {listen: "0.0.0.0:8420", password: "${WEB_PASSWORD}"}
