<?xml version="1.0"?>
<!-- Signs in and fetches a protected page: dacshttp -process sign-in-process.xml -fail -->
<webProcess name="sign-in" xmlns="http://www.google.com/enterprise/gsa">
  <header name="Accept" value="text/html"/>
  <variable name="server" default="http://localhost:8080" type="https?://.+"/>
  <variable name="page" default="{$server}/account" type="https?://.+"/>
  <variable name="username" default="admin" type=".+"/>
  <variable name="password" default="" type=".+"/>

  <request>
    <type>POST</type>
    <URL>{$server}/cgi-bin/dacs/dacs_authenticate</URL>
    <parameter name="USERNAME" value="{$username}"/>
    <parameter name="PASSWORD" value="{$password}"/>
    <parameter name="DACS_BROWSER" value="1"/>
  </request>

  <request>
    <type>GET</type>
    <URL>{$page}</URL>
  </request>
</webProcess>
