import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import java.net.URLDecoder;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Executors;
import org.eclipse.rdf4j.query.BooleanQuery;
import org.eclipse.rdf4j.query.GraphQuery;
import org.eclipse.rdf4j.query.Query;
import org.eclipse.rdf4j.query.QueryEvaluationException;
import org.eclipse.rdf4j.query.TupleQuery;
import org.eclipse.rdf4j.query.algebra.Load;
import org.eclipse.rdf4j.query.impl.SimpleDataset;
import org.eclipse.rdf4j.query.resultio.QueryResultIO;
import org.eclipse.rdf4j.query.resultio.BooleanQueryResultFormat;
import org.eclipse.rdf4j.query.resultio.TupleQueryResultFormat;
import org.eclipse.rdf4j.repository.RepositoryConnection;
import org.eclipse.rdf4j.repository.sail.SailRepository;
import org.eclipse.rdf4j.repository.sail.SailUpdate;
import org.eclipse.rdf4j.rio.RDFFormat;
import org.eclipse.rdf4j.rio.Rio;
import org.eclipse.rdf4j.sail.nativerdf.NativeStore;

/** RDF4J's native store behind the SPARQL protocol, on loopback. Arguments: port, store folder, TriG file. */
public class Rdf4jServer {
    public static void main(String[] arguments) throws IOException {
        NativeStore store = new NativeStore(new File(arguments[1]), "spoc,posc");
        store.setFederatedServiceResolver(url -> {
            throw new QueryEvaluationException("this endpoint calls no service");
        });
        SailRepository repository = new SailRepository(store);
        try (RepositoryConnection connection = repository.getConnection()) {
            connection.add(new File(arguments[2]), RDFFormat.TRIG);
        }
        System.setProperty("sun.net.httpserver.nodelay", "true");
        HttpServer server = HttpServer.create(new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[0])), 128);
        server.createContext("/", exchange -> {
            ByteArrayOutputStream body = new ByteArrayOutputStream();
            int status = 200;
            String type = "text/plain";
            try (RepositoryConnection connection = repository.getConnection()) {
                type = answer(exchange, connection, body);
            } catch (RuntimeException | AssertionError | StackOverflowError error) {
                status = 400;
                body.reset();
                body.write(error.toString().getBytes(UTF_8));
            }
            exchange.getResponseHeaders().set("Content-Type", type + "; charset=UTF-8");
            exchange.sendResponseHeaders(status, body.size() == 0 ? -1 : body.size());
            body.writeTo(exchange.getResponseBody());
            exchange.close();
        });
        server.setExecutor(Executors.newCachedThreadPool());
        server.start();
    }

    /** Writes the result and returns its media type. */
    static String answer(HttpExchange exchange, RepositoryConnection connection, OutputStream body) throws IOException {
        Map<String, List<String>> parameters = parameters(exchange);
        if (exchange.getRequestURI().getPath().equals("/update")) {
            SailUpdate update = (SailUpdate) connection.prepareUpdate(parameters.get("update").get(0));
            if (update.getParsedUpdate().getUpdateExprs().stream().anyMatch(Load.class::isInstance)) {
                throw new IllegalArgumentException("this endpoint loads no URL");
            }
            update.execute();
            return "text/plain";
        }
        Query query = connection.prepareQuery(parameters.get("query").get(0));
        if (parameters.containsKey("default-graph-uri") || parameters.containsKey("named-graph-uri")) {
            SimpleDataset dataset = new SimpleDataset();
            for (String iri : parameters.getOrDefault("default-graph-uri", List.of())) {
                dataset.addDefaultGraph(connection.getValueFactory().createIRI(iri));
            }
            for (String iri : parameters.getOrDefault("named-graph-uri", List.of())) {
                dataset.addNamedGraph(connection.getValueFactory().createIRI(iri));
            }
            query.setDataset(dataset);
        }
        String accept = String.valueOf(exchange.getRequestHeaders().getFirst("Accept"));
        boolean xml = accept.contains("results+xml") && !accept.contains("results+json");
        if (query instanceof TupleQuery select) {
            TupleQueryResultFormat format = xml ? TupleQueryResultFormat.SPARQL : TupleQueryResultFormat.JSON;
            select.evaluate(QueryResultIO.createTupleWriter(format, body));
            return format.getDefaultMIMEType();
        }
        if (query instanceof BooleanQuery ask) {
            BooleanQueryResultFormat format = xml ? BooleanQueryResultFormat.SPARQL : BooleanQueryResultFormat.JSON;
            QueryResultIO.writeBoolean(ask.evaluate(), format, body);
            return format.getDefaultMIMEType();
        }
        RDFFormat format = accept.contains("n-triples") ? RDFFormat.NTRIPLES : RDFFormat.TURTLE;
        ((GraphQuery) query).evaluate(Rio.createWriter(format, body));
        return format.getDefaultMIMEType();
    }

    /** A form that names no charset is Latin-1, as it is in the Tomcat that RDF4J Server runs in. */
    static Map<String, List<String>> parameters(HttpExchange exchange) throws IOException {
        Map<String, List<String>> found = new HashMap<>();
        String type = String.valueOf(exchange.getRequestHeaders().getFirst("Content-Type")).toLowerCase();
        String body = new String(exchange.getRequestBody().readAllBytes(), UTF_8);
        decode(exchange.getRequestURI().getRawQuery(), UTF_8, found);
        if (type.startsWith("application/sparql-")) {
            found.put(type.startsWith("application/sparql-query") ? "query" : "update", List.of(body));
        } else {
            decode(body, type.contains("utf-8") ? UTF_8 : ISO_8859_1, found);
        }
        return found;
    }

    static void decode(String form, Charset charset, Map<String, List<String>> found) {
        for (String field : form == null ? new String[0] : form.split("&")) {
            String[] parts = field.split("=", 2);
            if (parts.length == 2) {
                found.computeIfAbsent(parts[0], name -> new ArrayList<>()).add(URLDecoder.decode(parts[1], charset));
            }
        }
    }
}
