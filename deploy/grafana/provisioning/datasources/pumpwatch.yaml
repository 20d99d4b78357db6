# Grafana fills these in from its own environment.
# For InfluxDB 2 and 3, the database is the bucket, the user is any name, and the password is a token.
apiVersion: 1
datasources:
  - name: pumpwatch
    uid: pumpwatch
    type: influxdb
    access: proxy
    url: $INFLUXDB_URL
    user: $INFLUXDB_USER
    jsonData:
      version: InfluxQL
      dbName: $INFLUXDB_DATABASE
      httpMode: GET
    secureJsonData:
      password: $INFLUXDB_PASSWORD
